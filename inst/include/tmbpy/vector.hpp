// vector<T>: a column with elementwise arithmetic and checked indices.
#pragma once

#include "eigen.hpp"

// x += y and its kin, from the binary operator.
#define TMBPY_COMPOUND_ASSIGNMENTS(Self) \
  TMBPY_COMPOUND(Self, +)                \
  TMBPY_COMPOUND(Self, -)                \
  TMBPY_COMPOUND(Self, *)                \
  TMBPY_COMPOUND(Self, /)
#define TMBPY_COMPOUND(Self, op)       \
  template <class X>                   \
  Self& operator op## = (const X& x) { \
    return *this = *this op x;         \
  }

namespace tmbutils {

template <class T>
struct vector : Eigen::Array<T, Eigen::Dynamic, 1> {
  using Base = Eigen::Array<T, Eigen::Dynamic, 1>;
  using Index = tmbpy::Index;
  using value_type = T;

  vector() {}
  vector(const vector& x) : Base(x) {}
  vector(vector&& x) noexcept : Base(static_cast<Base&&>(x)) {}
  ~vector() {}

  template <class N, tmbpy::When<std::is_arithmetic_v<N>> = 0>
  explicit vector(N size) {
    resize(Index(size));
  }
  template <class X>
  vector(const Eigen::DenseBase<X>& x) {
    resize(x.size());
    tmbpy::copy_elements(x, this->data());
  }
  template <class X>
  vector(const Eigen::SparseMatrixBase<X>& x) : vector(x.toDense()) {}
  template <class U>
  vector(const std::vector<U>& x) {
    resize(x.size());
    for (Index i = 0; i < size(); i++) (*this)[i] = tmbpy::scalar_cast<T>(x[i]);
  }
  vector(std::initializer_list<T> x) : vector(std::vector<T>(x)) {}

  vector& operator=(const vector& x) { return *this = vector(x); }
  vector& operator=(vector&& x) noexcept {
    Base::operator=(static_cast<Base&&>(x));
    return *this;
  }
  // Through a copy, so that x may be a part of this vector.
  template <class X, tmbpy::When<!std::is_same_v<X, vector>> = 0>
  vector& operator=(const X& x) {
    if constexpr (tmbpy::is_scalar<X>) {
      std::fill_n(this->data(), size(), T(x));
      return *this;
    } else {
      return *this = vector(x);
    }
  }
  TMBPY_COMPOUND_ASSIGNMENTS(vector)

  Index size() const { return Base::size(); }

  // New numbers are zero.
  void resize(Index size) {
    if (size == this->size()) return;
    Base::resize(tmbpy::checked_size(size));
    if constexpr (std::is_arithmetic_v<T>) std::fill_n(this->data(), size, T());
  }
  void resize(Index rows, Index columns) { resize(rows * columns); }

  T& operator[](Index i) { return this->data()[checked(i)]; }
  T& operator()(Index i) { return this->data()[checked(i)]; }
  const T& operator[](Index i) const { return this->data()[checked(i)]; }
  const T& operator()(Index i) const { return this->data()[checked(i)]; }
  T& operator()(Index i, Index j) { return Base::operator()(i, j); }
  const T& operator()(Index i, Index j) const { return Base::operator()(i, j); }

  vector operator()(const vector<int>& indices) const {
    vector chosen(indices.size());
    for (Index i = 0; i < chosen.size(); i++) chosen[i] = (*this)[indices[i]];
    return chosen;
  }

  vector vec() const { return *this; }

  T sum() const {
    if constexpr (std::is_same_v<T, tmbpy::ad>) {
      return tmbpy::total(this->data(), size());
    } else {
      return std::accumulate(this->data(), this->data() + size(), T());
    }
  }

  template <class U>
  operator std::vector<U>() const {
    return std::vector<U>(this->data(), this->data() + size());
  }

 private:
  Index checked(Index i) const {
    if (i >= 0 && i < size()) return i;
    const int dim = size();
    tmbpy::fail_index("index", i, "a vector", &dim, 1);
  }
};

extern template struct vector<int>;
extern template struct vector<tmbpy::ad>;

}  // namespace tmbutils

namespace tmbpy {
using Vector = tmbutils::vector<ad>;
using Shape = tmbutils::vector<int>;
}  // namespace tmbpy
