// Sparse matrices: what the densities need, and TMB's conveniences.
#pragma once

#include "linear_algebra.hpp"

namespace tmbpy {

using Entries = std::vector<Eigen::Triplet<ad>>;

// Entries that repeat are added.
Sparse from_entries(Index rows, Index columns, const Entries& entries);
Sparse without_zeros(const Matrix& a);
Sparse product(const Sparse& a, const Sparse& b);
Sparse kronecker(const Sparse& a, const Sparse& b);

// The lower triangle T with x'Tx = x'Ax, which halves the work of a quadratic form.
Sparse folded(const Sparse& a);
ad quadratic_form(const Sparse& a, const Array& x);

// These read the lower triangle of a positive definite matrix.
ad log_determinant(const Sparse& a);
// Each row of white noise becomes one with precision a. For simulation: nothing is recorded.
Matrix colour_by_precision(const Sparse& a, const Matrix& noise);

template <class To, class From>
decltype(auto) sparse_cast(const Eigen::SparseMatrix<From>& a) {
  if constexpr (std::is_same_v<To, From>) {
    return a;
  } else {
    return Eigen::SparseMatrix<To>(a.template cast<To>());
  }
}

}  // namespace tmbpy

namespace tmbutils {

template <class T>
Eigen::SparseMatrix<T> asSparseMatrix(const matrix<T>& a) {
  return tmbpy::sparse_cast<T>(tmbpy::without_zeros(a));
}

template <class T>
Eigen::SparseVector<T> asSparseVector(const vector<T>& x) {
  return asSparseMatrix(matrix<T>(x));
}

template <class T>
Eigen::SparseMatrix<T> kronecker(const Eigen::SparseMatrix<T>& a, const Eigen::SparseMatrix<T>& b) {
  using tmbpy::ad, tmbpy::sparse_cast;
  return sparse_cast<T>(tmbpy::kronecker(sparse_cast<ad>(a), sparse_cast<ad>(b)));
}

template <class T>
matrix<T> invertSparseMatrix(const Eigen::SparseMatrix<T>& a) {
  return tmbpy::inverse(tmbpy::symmetric_from_lower(matrix<T>(a)));
}

}  // namespace tmbutils

using tmbutils::asSparseMatrix;
using tmbutils::asSparseVector;
using tmbutils::invertSparseMatrix;
using tmbutils::kronecker;
