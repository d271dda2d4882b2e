// Functions for which a template brings its own derivatives, or its own adaptive algorithm.
#pragma once

#include <functional>

#include "cppad.hpp"

namespace tmbpy {

struct UserAtomic {
  using Numbers = CppAD::vector<ad>;
  CppAD::vector<double> (*value)(const CppAD::vector<double>& x);
  void (*pullback)(const Numbers& x, const Numbers& y, Numbers& px, const Numbers& py);

  Numbers operator()(const Numbers& x) const;
};

template <class To, class From>
CppAD::vector<To> cast_each(const CppAD::vector<From>& x) {
  CppAD::vector<To> y(x.size());
  for (std::size_t i = 0; i < x.size(); i++) y[i] = scalar_cast<To>(x[i]);
  return y;
}

}  // namespace tmbpy

#define TMB_ATOMIC_VECTOR_FUNCTION(name, output_size, on_doubles, ...)                           \
  template <class T>                                                                             \
  CppAD::vector<T> name(const CppAD::vector<T>& tmbpy_input) {                                   \
    using Type [[maybe_unused]] = tmbpy::ad;                                                     \
    using Numbers = tmbpy::UserAtomic::Numbers;                                                  \
    const tmbpy::UserAtomic tmbpy_function{[](const CppAD::vector<double>& tx) {                 \
                                             CppAD::vector<double> ty(output_size);              \
                                             on_doubles;                                         \
                                             return ty;                                          \
                                           },                                                    \
                                           [](const Numbers& tx, const Numbers& ty, Numbers& px, \
                                              const Numbers& py) { __VA_ARGS__; }};              \
    return tmbpy::cast_each<T>(tmbpy_function(tmbpy::cast_each<tmbpy::ad>(tmbpy_input)));        \
  }                                                                                              \
  template <class T>                                                                             \
  void name(const CppAD::vector<T>& tx, CppAD::vector<T>& ty) {                                  \
    ty = name(tx);                                                                               \
  }

// The expression is recorded like any other code, with guards on its branches.
#define TMB_BIND_ATOMIC(name, differentiated_arguments, ...)                \
  template <class Float>                                                    \
  CppAD::vector<Float> name(const CppAD::vector<Float>& x) {                \
    if (x[x.size() - 1] != 0) {                                             \
      tmbpy::fail("The last argument of " #name                             \
                  "(), the order of the derivative, "                       \
                  "must be 0. Use autodiff::gradient() for a derivative."); \
    }                                                                       \
    return CppAD::vector<Float>(1, __VA_ARGS__);                            \
  }

// What such expressions take from TMB's own namespaces.
namespace atomic {

namespace tiny_ad {
using std::isfinite;
using tmbpy::number::isfinite;
}  // namespace tiny_ad

namespace gamma_utils {
template <class T>
T gammafn(const T& x) {
  return x > 0 ? exp(lgamma(x)) : M_PI / (sin(M_PI * x) * exp(lgamma(1 - x)));
}
template <class T>
T lgammafn(const T& x) {
  return lgamma(x);
}
}  // namespace gamma_utils

}  // namespace atomic
