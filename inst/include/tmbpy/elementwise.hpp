// Arithmetic and functions over any mix of scalars and containers. The loops are in the runtime,
// which is optimised and already compiled; a template instantiates next to nothing.
#pragma once

#include "array.hpp"

namespace tmbpy {

// A scalar, or the elements of a container, for the length of one expression.
class Operand {
 public:
  Operand(const ad& x);
  Operand(const Vector& x);
  Operand(const Array& x);
  template <class X, When<std::is_arithmetic_v<X> || std::is_enum_v<X>> = 0>
  Operand(X x) : Operand(ad(x)) {}
  template <class X>
  Operand(const Eigen::DenseBase<X>& x) : Operand(x.rows(), x.cols(), X::IsVectorAtCompileTime) {
    copy_elements(x, owned.data());
  }
  template <class X>
  Operand(const Eigen::SparseMatrixBase<X>& x) : Operand(x.toDense()) {}
  template <class U>
  Operand(const tmbutils::array<U>& x) : Operand(x.size(), 1, true) {
    copy_elements(x, owned.data());
    dim = x.dim;
  }
  Operand(const Operand&) = delete;
  ~Operand();

  bool is_scalar() const { return elements == &scalar; }
  Index size() const { return count; }
  const ad& operator[](Index i) const { return elements[is_scalar() ? 0 : i]; }
  Shape shape() const;
  const Shape& dimensions() const { return dim; }  // empty for a scalar or a vector

 private:
  Operand(Index rows, Index columns, bool flat);
  ad scalar;
  Vector owned;
  Shape dim;
  const ad* elements;
  Index count;
};

using Operands = std::initializer_list<Operand>;

// The size that all the containers share.
Index common_size(const char* operation, Operands operands);

Vector map(ad (*function)(const ad&), const Operand& x);
Vector combine(Op op, const Operand& x, const Operand& y);
Vector call_each(const Formula& formula, Operands arguments);

template <class T>
std::true_type is_array_from(const tmbutils::array<T>*);
std::false_type is_array_from(const volatile void*);
template <class X>
constexpr bool is_array = decltype(is_array_from(static_cast<const X*>(nullptr)))::value;
template <class X>
constexpr bool is_container = std::is_base_of_v<Vector, X> || std::is_base_of_v<Array, X>;
template <class X>
constexpr bool is_numeric = is_scalar<X> || (is_dense<X> && is_scalar<typename KindOf<X>::Scalar>);

template <class... X>
using ScalarOf = std::conditional_t<(holds_ad<X> || ...), ad, double>;
template <class... X>
using ResultOf = std::enable_if_t<
    (is_numeric<X> && ...),
    std::conditional_t<(is_dense<X> || ...), tmbutils::vector<ScalarOf<X...>>, ScalarOf<X...>>>;

// The same from values, for decltype.
template <class... X>
ScalarOf<X...> scalar_of(const X&...);
template <class... X>
ResultOf<X...> result_of(const X&...);

// A formula's value, or with `exponentiate` the density whose log it is.
template <class... X>
ResultOf<X...> evaluate_formula(const Formula& formula, bool exponentiate, const X&... x) {
  if constexpr ((is_dense<X> || ...)) {
    Vector result = call_each(formula, {x...});
    if (exponentiate) return map(elementary::exp, result);
    return result;
  } else {
    const ad result = call(formula, {ad(x)...});
    return scalar_cast<ScalarOf<X...>>(exponentiate ? number::exp(result) : result);
  }
}

// The values in the shape of x.
template <class T, class X>
auto shaped_like(const X& x, Vector values) {
  if constexpr (is_array<X>) {
    return tmbutils::array<T>(std::move(values), x.dim);
  } else if constexpr (KindOf<X>::column) {
    return tmbutils::vector<T>(std::move(values));
  } else {
    Eigen::Array<T, KindOf<X>::row ? 1 : Eigen::Dynamic, Eigen::Dynamic> result(x.rows(), x.cols());
    copy_elements(values, result.data());
    return result;
  }
}

template <class X>
constexpr bool is_elementwise =
    (is_numeric<X> && !KindOf<X>::matrix) ||
    (is_scalar<typename KindOf<X>::Scalar> && (KindOf<X>::column || KindOf<X>::row));
template <class X, class Y>
constexpr bool is_elementwise_pair =
    (is_container<X> || is_container<Y>) && is_elementwise<X> && is_elementwise<Y>;

// An array keeps its dimensions.
template <class X, class Y>
auto arithmetic(Op op, const X& x, const Y& y) {
  if constexpr (is_array<X>) {
    return Array(combine(op, x, y), x.dim);
  } else if constexpr (is_array<Y> && is_scalar<X>) {
    return Array(combine(op, x, y), y.dim);
  } else {
    return combine(op, x, y);
  }
}

}  // namespace tmbpy

namespace tmbutils {

#define TMBPY_OPERATOR(symbol, op, condition)                                                 \
  template <class X, class Y, tmbpy::When<tmbpy::is_elementwise_pair<X, Y> && condition> = 0> \
  auto operator symbol(const X& x, const Y& y) {                                              \
    return tmbpy::arithmetic(tmbpy::Op::op, x, y);                                            \
  }
TMBPY_OPERATOR(+, add, true)
TMBPY_OPERATOR(-, subtract, true)
TMBPY_OPERATOR(*, multiply, !tmbpy::is_matrix<X>)  // that one is a matrix product
TMBPY_OPERATOR(/, divide, true)
#undef TMBPY_OPERATOR

template <class X, tmbpy::When<tmbpy::is_container<X>> = 0>
auto operator-(const X& x) {
  return tmbpy::shaped_like<tmbpy::ad>(x, tmbpy::map(tmbpy::number::operator-, x));
}

}  // namespace tmbutils
