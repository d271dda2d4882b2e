// The names that templates take from CppAD, and the ways out of the number type.
#pragma once

#include "mathematics.hpp"

namespace tmbpy {
// False while the template is being recorded, true in report() and simulate().
extern bool on_plain_numbers;
}  // namespace tmbpy

// A template is compiled for one type only, so for that type this is known at run time.
template <class T>
struct isDouble {
  static constexpr bool value = std::is_same_v<T, double>;
};
template <>
struct isDouble<tmbpy::ad> {
  static constexpr const bool& value = tmbpy::on_plain_numbers;
};

inline double asDouble(double x) { return x; }
inline double asDouble(const tmbpy::ad& x) { return tmbpy::to_double(x); }

namespace CppAD {

template <class T>
struct vector : std::vector<T> {
  using std::vector<T>::vector;
  vector() = default;
  template <class X>
  vector(const Eigen::DenseBase<X>& x) : std::vector<T>(x.size()) {
    tmbpy::copy_elements(x, this->data());
  }
  T& operator[](std::size_t i) { return this->at(i); }
  const T& operator[](std::size_t i) const { return this->at(i); }
};

inline int Integer(const tmbpy::ad& x) { return tmbpy::to_integer(x); }
inline double Value(const tmbpy::ad& x) { return tmbpy::to_double(x); }
inline bool Variable(const tmbpy::ad& x) { return !tmbpy::is_constant(x); }
inline bool Parameter(const tmbpy::ad& x) { return tmbpy::is_constant(x); }

#define TMBPY_CONDITIONAL(name, op)                                                  \
  template <class A, class B, class C, class D>                                      \
  tmbpy::ScalarOf<A, B, C, D> name(const A& left, const B& right, const C& if_true,  \
                                   const D& if_false) {                              \
    return tmbpy::scalar_cast<tmbpy::ScalarOf<A, B, C, D>>(                          \
        tmbpy::where(tmbpy::binary(tmbpy::Op::op, left, right), if_true, if_false)); \
  }
TMBPY_CONDITIONAL(CondExpLt, lt)
TMBPY_CONDITIONAL(CondExpLe, le)
TMBPY_CONDITIONAL(CondExpGt, gt)
TMBPY_CONDITIONAL(CondExpGe, ge)
TMBPY_CONDITIONAL(CondExpEq, eq)
TMBPY_CONDITIONAL(CondExpNe, ne)
#undef TMBPY_CONDITIONAL

#define TMBPY_ROW(name, value) using ::name;
TMBPY_UNARY_FUNCTIONS(TMBPY_ROW)
TMBPY_DERIVED_FUNCTIONS(TMBPY_ROW)
#undef TMBPY_ROW
using std::atan2, std::isnan, std::pow;
using tmbpy::number::atan2, tmbpy::number::isnan, tmbpy::number::pow;

}  // namespace CppAD

// Under TMB, argument-dependent lookup finds these without their namespace.
namespace tmbpy::number {
using CppAD::CondExpEq;
using CppAD::CondExpGe;
using CppAD::CondExpGt;
using CppAD::CondExpLe;
using CppAD::CondExpLt;
using CppAD::CondExpNe;
using CppAD::Integer;
using CppAD::Value;
using CppAD::Variable;
}  // namespace tmbpy::number
