// Macros that extend a template's own scalar function to vectors: t is an argument that may be a
// vector, i an integer that is passed on.
#pragma once

#include "elementwise.hpp"

#define TMBPY_VECTORIZE(name, types, parameters, operands, arguments)                      \
  template <TMBPY_LIST types>                                                              \
  auto name parameters->std::enable_if_t<decltype(tmbpy::any_dense operands)::value,       \
                                         decltype(tmbpy::result_of operands)> {            \
    decltype(tmbpy::result_of operands) result(tmbpy::common_size(#name, {TMBPY_LIST operands})); \
    using Element [[maybe_unused]] = typename decltype(result)::Scalar;                    \
    for (tmbpy::Index k = 0; k < result.size(); k++) result[k] = name arguments;           \
    return result;                                                                         \
  }
#define TMBPY_LIST(...) __VA_ARGS__
#define TMBPY_AT(x) tmbpy::element<Element>(x, k)

namespace tmbpy {
template <class... X>
std::bool_constant<(is_dense<X> || ...)> any_dense(const X&...);

template <class T, class X>
T element(const X& x, Index k) {
  if constexpr (is_dense<X>) return x(k); else return x;
}
}  // namespace tmbpy

#define VECTORIZE1_t(name) TMBPY_VECTORIZE(name, (class A), (const A& a), (a), (TMBPY_AT(a)))
#define VECTORIZE2_tt(name)                                                   \
  TMBPY_VECTORIZE(name, (class A, class B), (const A& a, const B& b), (a, b), \
                  (TMBPY_AT(a), TMBPY_AT(b)))
#define VECTORIZE3_tti(name)                                                         \
  TMBPY_VECTORIZE(name, (class A, class B), (const A& a, const B& b, int i), (a, b), \
                  (TMBPY_AT(a), TMBPY_AT(b), i))
#define VECTORIZE3_ttt(name)                                                                \
  TMBPY_VECTORIZE(name, (class A, class B, class C), (const A& a, const B& b, const C& c),  \
                  (a, b, c), (TMBPY_AT(a), TMBPY_AT(b), TMBPY_AT(c)))
#define VECTORIZE4_ttti(name)                                                                     \
  TMBPY_VECTORIZE(name, (class A, class B, class C), (const A& a, const B& b, const C& c, int i), \
                  (a, b, c), (TMBPY_AT(a), TMBPY_AT(b), TMBPY_AT(c), i))
#define VECTORIZE5_tttti(name)                                                           \
  TMBPY_VECTORIZE(name, (class A, class B, class C, class D),                            \
                  (const A& a, const B& b, const C& c, const D& d, int i), (a, b, c, d), \
                  (TMBPY_AT(a), TMBPY_AT(b), TMBPY_AT(c), TMBPY_AT(d), i))
#define VECTORIZE6_ttttti(name)                                                        \
  TMBPY_VECTORIZE(name, (class A, class B, class C, class D, class E),                 \
                  (const A& a, const B& b, const C& c, const D& d, const E& e, int i), \
                  (a, b, c, d, e),                                                     \
                  (TMBPY_AT(a), TMBPY_AT(b), TMBPY_AT(c), TMBPY_AT(d), TMBPY_AT(e), i))
