// Matrix operations that reach the engine as single nodes, and the products that use them.
#pragma once

#include "elementwise.hpp"

namespace tmbpy {

Matrix product(const Matrix& a, const Matrix& b);
Matrix product(const Sparse& a, const Matrix& b);
Matrix product(const Matrix& a, const Sparse& b);
Matrix transposed(const Matrix& a);
Matrix kronecker(const Matrix& a, const Matrix& b);
Matrix inverse(const Matrix& a);
Matrix solve(const Matrix& a, const Matrix& b);
Matrix exponential(const Matrix& a);
ad log_absolute_determinant(const Matrix& a);
ad determinant(const Matrix& a);

// These read the lower triangle, and give NaN unless the matrix is positive definite.
Matrix cholesky(const Matrix& a);
Matrix positive_definite_inverse(const Matrix& a, ad& log_determinant);
Matrix symmetric_from_lower(const Matrix& a);

// L below the diagonal and U on and above it; row i of LU is row order[i] of a.
Matrix pivoted_lu(Matrix a, Shape& order);

// A product with one row and one column converts to a scalar, as Eigen's own does.
struct InnerProduct : Eigen::Matrix<ad, 1, 1> {
  operator ad() const { return *data(); }
};

// The result with the rows and columns that Eigen would know at compile time. It is constant so
// that Eigen copies it: a move would free a buffer at which an evaluator already points.
template <bool OneRow, bool OneColumn>
const auto with_static_shape(Matrix x) {
  if constexpr (OneRow && OneColumn) {
    InnerProduct result;
    *result.data() = x(0);
    return result;
  } else if constexpr (OneRow || OneColumn) {
    Eigen::Matrix<ad, OneRow ? 1 : Eigen::Dynamic, OneColumn ? 1 : Eigen::Dynamic> result(x.size());
    std::copy_n(x.data(), x.size(), result.data());
    return result;
  } else {
    return x;
  }
}

template <class X>
using Stored = std::conditional_t<KindOf<X>::sparse, Sparse, Matrix>;

namespace number {

template <class A, class B,
          When<holds_ad<A> && holds_ad<B> && is_matrix<A> && is_matrix<B> &&
               (is_dense<A> || is_dense<B>)> = 0>
const auto operator*(const A& a, const B& b) {
  const Stored<A>& left = a;
  const Stored<B>& right = b;
  return with_static_shape<KindOf<A>::row, KindOf<B>::column>(product(left, right));
}

template <
    class A, class X,
    When<holds_ad<A> && holds_ad<X> && is_matrix<A> && !KindOf<X>::matrix && KindOf<X>::column> = 0>
Vector operator*(const A& a, const X& x) {
  const Stored<A>& left = a;
  return product(left, Matrix(x));
}

}  // namespace number
}  // namespace tmbpy

namespace tmbutils {

template <class A, class T, tmbpy::When<tmbpy::is_matrix<A> && std::is_arithmetic_v<T>> = 0>
vector<T> operator*(const A& a, const vector<T>& x) {
  return a * x.matrix();
}

template <class T>
matrix<T> kronecker(const matrix<T>& a, const matrix<T>& b) {
  return tmbpy::kronecker(a, b);
}

}  // namespace tmbutils
