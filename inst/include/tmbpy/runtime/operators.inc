// Arithmetic on recorded numbers, and the ways in which their values steer a run.
#include <climits>
#include <cmath>
#include <ostream>

#include "recording.hpp"

extern "C" double Rf_digamma(double);
extern "C" double R_NaReal;

namespace tmbpy {
namespace {

bool is_one(const ad& x) { return is_constant(x) && x.value == 1; }

double value_of(Op op, double x, double y) {
  switch (op) {
    case Op::pow: return std::pow(x, y);
    case Op::atan2: return std::atan2(x, y);
    case Op::min: return x < y || std::isnan(x) ? x : y;
    case Op::max: return x > y || std::isnan(x) ? x : y;
    case Op::lt: return x < y;
    case Op::le: return x <= y;
    case Op::gt: return x > y;
    case Op::ge: return x >= y;
    case Op::eq: return x == y;
    default: return x != y;
  }
}

}  // namespace

namespace number {

double ad::from_integer(int x) { return x == INT_MIN ? R_NaReal : x; }

ad operator+(const ad& x) { return x; }
ad operator-(const ad& x) { return operation(Op::negate, x, -x.value); }

ad operator+(const ad& x, const ad& y) {
  if (is_zero(x)) return y;
  return is_zero(y) ? x : operation(Op::add, x, y, x.value + y.value);
}

ad operator-(const ad& x, const ad& y) {
  return is_zero(y) ? x : operation(Op::subtract, x, y, x.value - y.value);
}

// A constant zero removes a dependence, as in TMB: the Hessian's sparsity relies on it.
ad operator*(const ad& x, const ad& y) {
  if (is_constant(x) && is_constant(y)) return x.value * y.value;
  if (is_zero(x) || is_one(y)) return x;
  if (is_zero(y) || is_one(x)) return y;
  return operation(Op::multiply, x, y, x.value * y.value);
}

ad operator/(const ad& x, const ad& y) {
  if (is_one(y) || (is_zero(x) && !is_constant(y))) return x;
  return operation(Op::divide, x, y, x.value / y.value);
}

ad& ad::operator+=(const ad& y) { return *this = *this + y; }
ad& ad::operator-=(const ad& y) { return *this = *this - y; }
ad& ad::operator*=(const ad& y) { return *this = *this * y; }
ad& ad::operator/=(const ad& y) { return *this = *this / y; }

bool operator<(const ad& x, const ad& y) { return guarded(binary(Op::lt, x, y)); }
bool operator<=(const ad& x, const ad& y) { return guarded(binary(Op::le, x, y)); }
bool operator>(const ad& x, const ad& y) { return guarded(binary(Op::gt, x, y)); }
bool operator>=(const ad& x, const ad& y) { return guarded(binary(Op::ge, x, y)); }
bool operator==(const ad& x, const ad& y) { return guarded(binary(Op::eq, x, y)); }
bool operator!=(const ad& x, const ad& y) { return guarded(binary(Op::ne, x, y)); }

std::ostream& operator<<(std::ostream& stream, const ad& x) { return stream << x.value; }

}  // namespace number

namespace elementary {

bool isnan(const ad& x) { return !(x <= HUGE_VAL); }
bool isinf(const ad& x) { return abs(x) == HUGE_VAL; }
bool isfinite(const ad& x) { return abs(x) < HUGE_VAL; }

#define TMBPY_ROW(name, expression)                   \
  ad name(const ad& argument) {                       \
    const double x = argument.value;                  \
    return operation(Op::name, argument, expression); \
  }
TMBPY_UNARY_FUNCTIONS(TMBPY_ROW)
#undef TMBPY_ROW

ad fabs(const ad& x) { return abs(x); }
ad log10(const ad& x) { return is_constant(x) ? std::log10(x.value) : log(x) / M_LN10; }
ad log2(const ad& x) { return is_constant(x) ? std::log2(x.value) : log(x) / M_LN2; }

// Halves go away from zero, as in C.
ad round(const ad& x) { return trunc(x) + trunc(2 * (x - trunc(x))); }

ad pow(const ad& x, const ad& y) { return binary(Op::pow, x, y); }
ad atan2(const ad& x, const ad& y) { return binary(Op::atan2, x, y); }
ad min(const ad& x, const ad& y) { return binary(Op::min, x, y); }
ad max(const ad& x, const ad& y) { return binary(Op::max, x, y); }

}  // namespace elementary

ad binary(Op op, const ad& x, const ad& y) {
  switch (op) {
    case Op::add: return x + y;
    case Op::subtract: return x - y;
    case Op::multiply: return x * y;
    case Op::divide: return x / y;
    default: return operation(op, x, y, value_of(op, x.value, y.value));
  }
}

ad where(const ad& condition, const ad& if_true, const ad& if_false) {
  const ad& chosen = condition.value != 0 ? if_true : if_false;
  if (is_constant(condition)) return chosen;
  Call call("where");
  return call.operands(&condition, 1)
      .operands(&if_true, 1)
      .operands(&if_false, 1)
      .result(chosen.value);
}

ad total(const ad* x, Index size) {
  double value = 0;
  for (Index i = 0; i < size; i++) value += x[i].value;
  return Call("sum").operands(x, size).result(value);
}

ad dot(const ad* x, Index x_stride, const ad* y, Index y_stride, Index size) {
  ad sum;
  for (Index i = 0; i < size; i++) sum += x[i * x_stride] * y[i * y_stride];
  return sum;
}

ad call(const Formula& formula, std::initializer_list<ad> arguments) {
  double values[5];
  for (std::size_t k = 0; k < arguments.size(); k++) values[k] = arguments.begin()[k].value;
  return Call(formula.name)
      .operands(arguments.begin(), arguments.size())
      .result(formula.value(values));
}

double guarded(const ad& x) {
  if (!is_constant(x)) {
    recording.guards.push_back(node_of(x));
    recording.outcomes.push_back(x.value);
  }
  return x.value;
}

int to_integer(const ad& x) {
  const double whole = guarded(number::trunc(x));
  if (std::isnan(whole)) return INT_MIN;
  if (std::fabs(whole) > INT_MAX) fail("%g is too large for an integer.", whole);
  return int(whole);
}

namespace {

// A different small shift for each value, so that shifts do not cancel.
double escaped_value(const ad& x) {
  if (!recording.perturb_escapes || !x.parametric || !std::isfinite(x.value)) return x.value;
  return x.value + 1e-4 * (1.5 + std::sin(recording.escapes)) * (std::fabs(x.value) + 1e-2);
}

}  // namespace

double to_double(const ad& x) {
  if (is_constant(x)) return x.value;
  guarded(x);
  recording.last_escape = x;
  if (x.parametric && recording.escapes++ == 0) recording.first_escape = complaint("");
  return escaped_value(x);
}

double inspected(double&& value) {
  const ad x = recording.last_escape;
  if (is_constant(x) || recording.guards.back() != node_of(x)) return value;
  if (value != escaped_value(x) && !(std::isnan(value) && std::isnan(x.value))) return value;
  recording.guards.pop_back();
  recording.outcomes.pop_back();
  recording.escapes -= x.parametric;
  recording.last_escape = ad();
  if (!isfinite(x)) isnan(x);
  return x.value;
}

}  // namespace tmbpy
