// matrix<T>: Eigen's dense matrix with checked indices and TMB's conversions.
#pragma once

#include "vector.hpp"

namespace tmbutils {

template <class T>
struct matrix : Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic> {
  using Base = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;
  using Index = tmbpy::Index;

  matrix() {}
  matrix(const matrix& x) : Base(x) {}
  matrix(matrix&& x) noexcept : Base(static_cast<Base&&>(x)) {}
  ~matrix() {}

  matrix(Index rows, Index columns) { resize(rows, columns); }
  template <class X>
  matrix(const Eigen::DenseBase<X>& x) {
    resize(x.rows(), x.cols());
    tmbpy::copy_elements(x, this->data());
  }
  // Sparse, diagonal, triangular and permutation matrices.
  template <class X, tmbpy::When<!tmbpy::is_dense<X>> = 0>
  matrix(const Eigen::EigenBase<X>& x) : Base(x.derived()) {}

  matrix& operator=(const matrix& x) { return *this = matrix(x); }
  matrix& operator=(matrix&& x) noexcept {
    Base::operator=(static_cast<Base&&>(x));
    return *this;
  }
  // Through a copy, so that x may be a view of this matrix.
  template <class X>
  matrix& operator=(const Eigen::EigenBase<X>& x) {
    return *this = matrix(x.derived());
  }
  template <class X>
  matrix& operator*=(const X& x) {
    return *this = *this * x;
  }

  Index rows() const { return Base::rows(); }
  Index cols() const { return Base::cols(); }
  Index size() const { return Base::size(); }

  // The numbers stay if their count does; new ones are zero.
  void resize(Index rows, Index columns) {
    const bool fresh = rows * columns != size();
    Base::resize(tmbpy::checked_size(rows), tmbpy::checked_size(columns));
    if constexpr (std::is_arithmetic_v<T>) {
      if (fresh) std::fill_n(this->data(), size(), T());
    }
  }

  T& operator()(Index i, Index j) { return this->data()[position(i, j)]; }
  const T& operator()(Index i, Index j) const { return this->data()[position(i, j)]; }
  T& operator()(Index i) { return this->data()[checked("index", i, size())]; }
  const T& operator()(Index i) const { return this->data()[checked("index", i, size())]; }

  typename Base::RowXpr row(Index i) { return Base::row(checked("row", i, rows())); }
  typename Base::ColXpr col(Index j) { return Base::col(checked("column", j, cols())); }
  typename Base::ConstRowXpr row(Index i) const { return Base::row(checked("row", i, rows())); }
  typename Base::ConstColXpr col(Index j) const { return Base::col(checked("column", j, cols())); }

  vector<T> vec() const { return vector<T>(*this); }
  T sum() const { return vec().sum(); }

 private:
  Index position(Index i, Index j) const {
    return checked("row", i, rows()) + rows() * checked("column", j, cols());
  }
  Index checked(const char* role, Index i, Index limit) const {
    if (i >= 0 && i < limit) return i;
    const int dim[] = {int(rows()), int(cols())};
    tmbpy::fail_index(role, i, "a matrix", dim, 2);
  }
};

extern template struct matrix<tmbpy::ad>;

}  // namespace tmbutils

namespace tmbpy {
using Matrix = tmbutils::matrix<ad>;
using Sparse = Eigen::SparseMatrix<ad>;
}  // namespace tmbpy
