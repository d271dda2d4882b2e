// Elementary functions, sums and reshaping, under TMB's names.
#pragma once

#include "elementwise.hpp"

namespace tmbpy {

ad logit_of(const ad& p);
ad inverse_logit_of(const ad& x);
ad squeezed(const ad& p);
ad extreme(Op op, const Operand& x);

template <class X>
constexpr bool holds_reals =
    is_dense<X> && (holds_ad<X> || std::is_same_v<typename KindOf<X>::Scalar, double>);

template <class X>
auto apply(ad (*function)(const ad&), const X& x) {
  if constexpr (is_dense<X>) {
    return shaped_like<ScalarOf<X>>(x, map(function, x));
  } else {
    return scalar_cast<ScalarOf<X>>(function(x));
  }
}

}  // namespace tmbpy

#define TMBPY_ROW(name, value)                               \
  using tmbpy::number::name;                                 \
  template <class X, tmbpy::When<tmbpy::holds_reals<X>> = 0> \
  auto name(const X& x) {                                    \
    return tmbpy::apply(tmbpy::elementary::name, x);         \
  }
TMBPY_UNARY_FUNCTIONS(TMBPY_ROW)
TMBPY_DERIVED_FUNCTIONS(TMBPY_ROW)
#undef TMBPY_ROW

template <class X, tmbpy::When<tmbpy::is_numeric<X>> = 0>
auto logit(const X& p) {
  return tmbpy::apply(tmbpy::logit_of, p);
}

template <class X, tmbpy::When<tmbpy::is_numeric<X>> = 0>
auto invlogit(const X& x) {
  return tmbpy::apply(tmbpy::inverse_logit_of, x);
}

// Maps [0, 1] to just inside it.
template <class X, tmbpy::When<tmbpy::is_numeric<X>> = 0>
auto squeeze(const X& p) {
  return tmbpy::apply(tmbpy::squeezed, p);
}

template <class X, class Y,
          tmbpy::When<(tmbpy::holds_reals<X> && tmbpy::is_numeric<Y>) ||
                      (tmbpy::is_scalar<X> && tmbpy::holds_reals<Y>)> = 0>
auto pow(const X& x, const Y& y) {
  using T = tmbpy::ScalarOf<X, Y>;
  if constexpr (tmbpy::is_dense<X>) {
    return tmbpy::shaped_like<T>(x, tmbpy::combine(tmbpy::Op::pow, x, y));
  } else {
    return tmbpy::shaped_like<T>(y, tmbpy::combine(tmbpy::Op::pow, x, y));
  }
}

template <class X, tmbpy::When<tmbpy::is_dense<X>> = 0>
typename X::Scalar sum(const X& x) {
  return x.sum();
}

template <class X, tmbpy::When<tmbpy::is_dense<X>> = 0>
typename X::Scalar min(const X& x) {
  return tmbpy::scalar_cast<typename X::Scalar>(tmbpy::extreme(tmbpy::Op::min, x));
}

template <class X, tmbpy::When<tmbpy::is_dense<X>> = 0>
typename X::Scalar max(const X& x) {
  return tmbpy::scalar_cast<typename X::Scalar>(tmbpy::extreme(tmbpy::Op::max, x));
}

template <class T>
tmbutils::vector<T> diff(const tmbutils::vector<T>& x) {
  tmbutils::vector<T> steps(std::max<tmbpy::Index>(x.size() - 1, 0));
  for (tmbpy::Index i = 0; i < steps.size(); i++) steps[i] = x[i + 1] - x[i];
  return steps;
}

// One vector for each level of a 0-based factor.
template <class T>
tmbutils::vector<tmbutils::vector<T>> split(const tmbutils::vector<T>& x,
                                            const tmbutils::vector<int>& factor) {
  tmbpy::check_same_size("split()", x.size(), factor.size());
  tmbutils::vector<int> counts(factor.size() ? max(factor) + 1 : 0);
  for (tmbpy::Index i = 0; i < x.size(); i++) counts[factor[i]]++;
  tmbutils::vector<tmbutils::vector<T>> groups(counts.size());
  for (tmbpy::Index k = 0; k < groups.size(); k++) groups[k].resize(counts[k]);
  for (tmbpy::Index i = x.size(); i-- > 0;) groups[factor[i]][--counts[factor[i]]] = x[i];
  return groups;
}

template <class T>
tmbutils::matrix<T> asMatrix(const tmbutils::vector<T>& x, int rows, int columns) {
  tmbutils::matrix<T> result(rows, columns);
  tmbpy::check_same_size("asMatrix()", x.size(), result.size());
  std::copy_n(x.data(), x.size(), result.data());
  return result;
}

template <class T>
tmbutils::vector<T> asVector(const tmbutils::matrix<T>& x) {
  return x.vec();
}
