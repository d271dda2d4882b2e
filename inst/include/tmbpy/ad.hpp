// The number type of a template: a value, and the node that recorded it unless it is constant.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <iosfwd>
#include <type_traits>

#include "failure.hpp"

// Each row: the name, in the order of its opcode (docs/recording.md), and its value at x.
#define TMBPY_UNARY_FUNCTIONS(ROW)      \
  ROW(abs, std::fabs(x))                \
  ROW(sign, x > 0 ? 1 : x < 0 ? -1 : x) \
  ROW(sqrt, std::sqrt(x))               \
  ROW(exp, std::exp(x))                 \
  ROW(log, std::log(x))                 \
  ROW(expm1, std::expm1(x))             \
  ROW(log1p, std::log1p(x))             \
  ROW(sin, std::sin(x))                 \
  ROW(cos, std::cos(x))                 \
  ROW(tan, std::tan(x))                 \
  ROW(asin, std::asin(x))               \
  ROW(acos, std::acos(x))               \
  ROW(atan, std::atan(x))               \
  ROW(sinh, std::sinh(x))               \
  ROW(cosh, std::cosh(x))               \
  ROW(tanh, std::tanh(x))               \
  ROW(asinh, std::asinh(x))             \
  ROW(acosh, std::acosh(x))             \
  ROW(atanh, std::atanh(x))             \
  ROW(floor, std::floor(x))             \
  ROW(ceil, std::ceil(x))               \
  ROW(rint, std::rint(x))               \
  ROW(trunc, std::trunc(x))             \
  ROW(lgamma, std::lgamma(x))           \
  ROW(digamma, Rf_digamma(x))           \
  ROW(erf, std::erf(x))                 \
  ROW(erfc, std::erfc(x))

// Those without an opcode.
#define TMBPY_DERIVED_FUNCTIONS(ROW) \
  ROW(fabs, )                        \
  ROW(log10, )                       \
  ROW(log2, )                        \
  ROW(round, )

namespace tmbpy {

enum class Op : std::uint8_t {
  input,
  constant,
  data,
  call,
  output,
  add,
  subtract,
  multiply,
  divide,
  pow,
  atan2,
  min,
  max,
  lt,
  le,
  gt,
  ge,
  eq,
  ne,
  negate,
#define TMBPY_ROW(name, value) name,
  TMBPY_UNARY_FUNCTIONS(TMBPY_ROW)
#undef TMBPY_ROW
};

// A namespace of its own, so that argument-dependent lookup shows a template nothing else.
namespace number {

struct ad {
  double value = 0;
  std::uint32_t node = 0;
  std::uint16_t run = 0;    // the recording that holds the node; 0 for a constant
  bool parametric = false;  // false if it depends on updatable data alone

  ad() = default;
  ad(double x) : value(x) {}
  // R's integer NA stays NA.
  template <class Int, std::enable_if_t<std::is_same_v<Int, int>, int> = 0>
  ad(Int x) : value(from_integer(x)) {}

  ad& operator+=(const ad& y);
  ad& operator-=(const ad& y);
  ad& operator*=(const ad& y);
  ad& operator/=(const ad& y);

 private:
  static double from_integer(int x);
};

ad operator+(const ad& x);
ad operator-(const ad& x);
ad operator+(const ad& x, const ad& y);
ad operator-(const ad& x, const ad& y);
ad operator*(const ad& x, const ad& y);
ad operator/(const ad& x, const ad& y);

// A comparison that involves a parameter leaves a guard in the recording.
bool operator<(const ad& x, const ad& y);
bool operator<=(const ad& x, const ad& y);
bool operator>(const ad& x, const ad& y);
bool operator>=(const ad& x, const ad& y);
bool operator==(const ad& x, const ad& y);
bool operator!=(const ad& x, const ad& y);

std::ostream& operator<<(std::ostream& stream, const ad& x);

}  // namespace number

using number::ad;

namespace elementary {

#define TMBPY_ROW(name, value) ad name(const ad& x);
TMBPY_UNARY_FUNCTIONS(TMBPY_ROW)
TMBPY_DERIVED_FUNCTIONS(TMBPY_ROW)
#undef TMBPY_ROW
ad pow(const ad& x, const ad& y);
ad atan2(const ad& x, const ad& y);
ad min(const ad& x, const ad& y);
ad max(const ad& x, const ad& y);
bool isnan(const ad& x);
bool isinf(const ad& x);
bool isfinite(const ad& x);

}  // namespace elementary

template <bool Condition>
using When = std::enable_if_t<Condition, int>;

template <class X>
constexpr bool is_scalar = std::is_arithmetic_v<X> || std::is_enum_v<X> || std::is_same_v<X, ad>;

// Variadic, so that they lose to a template's own function of the same name, such as a smooth
// max().
namespace number {
#define TMBPY_ROW(name, value)                                                             \
  template <class... X, When<(is_scalar<X> && ...) && (std::is_same_v<X, ad> || ...)> = 0> \
  auto name(const X&... x) -> decltype(elementary::name(x...)) {                           \
    return elementary::name(x...);                                                         \
  }
TMBPY_UNARY_FUNCTIONS(TMBPY_ROW)
TMBPY_DERIVED_FUNCTIONS(TMBPY_ROW)
TMBPY_ROW(pow, )
TMBPY_ROW(atan2, )
TMBPY_ROW(min, )
TMBPY_ROW(max, )
TMBPY_ROW(isnan, )
TMBPY_ROW(isinf, )
TMBPY_ROW(isfinite, )
#undef TMBPY_ROW
}  // namespace number

inline bool is_constant(const ad& x) { return x.run == 0; }
inline bool is_zero(const ad& x) { return x.run == 0 && x.value == 0; }

ad binary(Op op, const ad& x, const ad& y);
ad where(const ad& condition, const ad& if_true, const ad& if_false);
ad total(const ad* x, Index size);
ad dot(const ad* x, Index x_stride, const ad* y, Index y_stride, Index size);

// The value of x, on which the rest of the recording may depend: a guard holds it fixed.
double guarded(const ad& x);
int to_integer(const ad& x);

// The value of x for any use. The run checks that no derivative is lost through it.
double to_double(const ad& x);

// A value on its way into a test for NA or finiteness. If it comes straight from to_double(),
// guards on the test replace the much stricter guard on the value.
double inspected(double&& x);
inline double inspected(const double& x) { return x; }

template <class To, class From>
To scalar_cast(const From& x) {
  if constexpr (!std::is_same_v<From, ad> || !std::is_arithmetic_v<To>) {
    return To(x);
  } else if constexpr (std::is_integral_v<To>) {
    return To(to_integer(x));
  } else {
    return To(to_double(x));
  }
}

// A scalar function that the engine knows by name, with its value on plain numbers.
struct Formula {
  const char* name;
  double (*value)(const double* arguments);
};

ad call(const Formula& formula, std::initializer_list<ad> arguments);

}  // namespace tmbpy
