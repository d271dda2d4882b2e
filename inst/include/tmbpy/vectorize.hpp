// Macros that extend a template's own scalar function to vectors: t is an argument that may be a
// vector, i an integer that is passed on, and n a number of draws in front of scalar arguments.
#pragma once

#include "elementwise.hpp"

namespace tmbpy {

template <class... X>
std::enable_if_t<(is_dense<X> || ...), ResultOf<X...>> vector_of(const X&...);

template <class T, class X>
T element(const X& x, Index k) {
  if constexpr (is_dense<X>) {
    return x(k);
  } else {
    return x;
  }
}

template <class F, class... X>
ResultOf<X...> vectorised(const char* name, F f, const X&... x) {
  ResultOf<X...> result(common_size(name, {x...}));
  for (Index k = 0; k < result.size(); k++) result[k] = f(element<ScalarOf<X...>>(x, k)...);
  return result;
}

}  // namespace tmbpy

// EACH_n(F) is F(A, a), F(B, b), ... for n arguments.
#define TMBPY_EACH_1(F) F(A, a)
#define TMBPY_EACH_2(F) TMBPY_EACH_1(F), F(B, b)
#define TMBPY_EACH_3(F) TMBPY_EACH_2(F), F(C, c)
#define TMBPY_EACH_4(F) TMBPY_EACH_3(F), F(D, d)
#define TMBPY_EACH_5(F) TMBPY_EACH_4(F), F(E, e)
#define TMBPY_AS_TYPE(X, x) class X
#define TMBPY_AS_PARAMETER(X, x) const X& x
#define TMBPY_AS_VECTOR(X, x) const tmbutils::vector<T>& x
#define TMBPY_AS_ARGUMENT(X, x) x
#define TMBPY_TYPES(arity) TMBPY_EACH_##arity(TMBPY_AS_TYPE)
#define TMBPY_PARAMETERS(arity) TMBPY_EACH_##arity(TMBPY_AS_PARAMETER)
#define TMBPY_ARGUMENTS(arity) TMBPY_EACH_##arity(TMBPY_AS_ARGUMENT)

// The scalar function would itself match vectors alone, so those have an overload that beats it.
#define TMBPY_VECTORIZE(name, arity, count)                                               \
  template <TMBPY_TYPES(arity)>                                                           \
  auto name(TMBPY_PARAMETERS(arity) TMBPY_FLAG_##count(int))                              \
      -> decltype(tmbpy::vector_of(TMBPY_ARGUMENTS(arity))) {                             \
    const auto f = [=](auto... x) { return name(x... TMBPY_FLAG_##count()); };            \
    return tmbpy::vectorised(#name, f, TMBPY_ARGUMENTS(arity));                           \
  }                                                                                       \
  template <class T>                                                                      \
  tmbutils::vector<T> name(TMBPY_EACH_##arity(TMBPY_AS_VECTOR) TMBPY_FLAG_##count(int)) { \
    const auto f = [=](auto... x) { return name(x... TMBPY_FLAG_##count()); };            \
    return tmbpy::vectorised(#name, f, TMBPY_ARGUMENTS(arity));                           \
  }
#define TMBPY_FLAG_0(type)
#define TMBPY_FLAG_1(type) , type flag

#define VECTORIZE1_t(name) TMBPY_VECTORIZE(name, 1, 0)
#define VECTORIZE2_tt(name) TMBPY_VECTORIZE(name, 2, 0)
#define VECTORIZE3_ttt(name) TMBPY_VECTORIZE(name, 3, 0)
#define VECTORIZE4_tttt(name) TMBPY_VECTORIZE(name, 4, 0)
#define VECTORIZE3_tti(name) TMBPY_VECTORIZE(name, 2, 1)
#define VECTORIZE4_ttti(name) TMBPY_VECTORIZE(name, 3, 1)
#define VECTORIZE5_tttti(name) TMBPY_VECTORIZE(name, 4, 1)
#define VECTORIZE6_ttttti(name) TMBPY_VECTORIZE(name, 5, 1)

#define TMBPY_AS_SCALAR(X, x) T x
#define TMBPY_REPEAT(name, arity)                                        \
  template <class T>                                                     \
  tmbutils::vector<T> name(int n, TMBPY_EACH_##arity(TMBPY_AS_SCALAR)) { \
    tmbutils::vector<T> draws(n);                                        \
    for (int k = 0; k < n; k++) draws[k] = name(TMBPY_ARGUMENTS(arity)); \
    return draws;                                                        \
  }

#define VECTORIZE1_n(name) TMBPY_REPEAT(name, 1)
#define VECTORIZE2_n(name) TMBPY_REPEAT(name, 2)
#define VECTORIZE3_n(name) TMBPY_REPEAT(name, 3)
#define VECTORIZE4_n(name) TMBPY_REPEAT(name, 4)
