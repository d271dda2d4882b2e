// array<T>: a vector with dimensions. It owns its numbers, unless col() made it as a view.
#pragma once

#include "matrix.hpp"

namespace tmbpy {

Index element_count(const Shape& dim);
Index array_position(const Shape& dim, std::initializer_list<Index> indices);

// For each element of the array with axes in this order, its position in the original.
Shape permuted_positions(const Shape& dim, const Shape& order);

template <class X>
Shape shape_of(const Eigen::DenseBase<X>& x) {
  if (X::IsVectorAtCompileTime) return Shape{int(x.size())};
  return Shape{int(x.rows()), int(x.cols())};
}

}  // namespace tmbpy

namespace tmbutils {

template <class T>
struct array : Eigen::Map<Eigen::Array<T, Eigen::Dynamic, 1>> {
  using Base = Eigen::Array<T, Eigen::Dynamic, 1>;
  using MapBase = Eigen::Map<Base>;
  using Index = tmbpy::Index;

  vector<int> dim;

  array() : MapBase(nullptr, 0) {}
  array(const array& x) : array(x.vec(), x.dim) {}
  array(array&& x) noexcept
      : MapBase(x.data(), x.size()),
        dim(std::move(x.dim)),
        owned(std::move(x.owned)),
        is_view(x.is_view) {
    x.point_at(nullptr, 0);
  }
  ~array() {}

  array(vector<T> values, const vector<int>& dimensions) : array() {
    own(std::move(values));
    setdim(dimensions);
  }
  // A view of other memory.
  array(T* values, const vector<int>& dimensions)
      : MapBase(values, tmbpy::element_count(dimensions)), dim(dimensions), is_view(true) {}
  template <class... N, tmbpy::When<(sizeof...(N) > 0 && (std::is_arithmetic_v<N> && ...))> = 0>
  explicit array(N... sizes) : array() {
    resize(vector<int>{int(sizes)...});
  }
  // Integers are dimensions, as in array<Type> y(x.dim); anything else is the content.
  template <class X>
  array(const Eigen::DenseBase<X>& x) : array() {
    if constexpr (std::is_same_v<typename X::Scalar, int> && X::IsVectorAtCompileTime) {
      resize(vector<int>(x));
    } else {
      own(vector<T>(x));
      dim = tmbpy::shape_of(x);
    }
  }
  template <class U>
  array(const array<U>& x) : array(vector<T>(x), x.dim) {}

  array& operator=(const array& x) {
    if (is_view) {
      assign(x.vec());
    } else {
      if (x.size() == size())
        assign(x.vec());
      else
        own(x.vec());
      dim = x.dim;
    }
    return *this;
  }
  // The dimensions stay.
  template <class X>
  array& operator=(const X& x) {
    if constexpr (tmbpy::is_scalar<X>) {
      std::fill_n(this->data(), size(), T(x));
    } else if (dim.size() == 0) {
      own(vector<T>(x));
      dim = tmbpy::shape_of(x);
    } else {
      assign(vector<T>(x));
    }
    return *this;
  }
  TMBPY_COMPOUND_ASSIGNMENTS(array)

  Index size() const { return MapBase::size(); }
  int rows() const { return dim[0]; }
  int cols() const { return dim[dim.size() - 1]; }

  void setdim(const vector<int>& dimensions) {
    tmbpy::check_same_size("setting an array's dimensions", size(),
                           tmbpy::element_count(dimensions));
    dim = dimensions;
  }
  void resize(const vector<int>& dimensions) {
    if (tmbpy::element_count(dimensions) != size())
      own(vector<T>(tmbpy::element_count(dimensions)));
    dim = dimensions;
  }
  template <class... N, tmbpy::When<(std::is_arithmetic_v<N> && ...)> = 0>
  void resize(N... sizes) {
    resize(vector<int>{int(sizes)...});
  }

  T& operator[](Index i) { return this->data()[checked(i)]; }
  T& operator()(Index i) { return this->data()[checked(i)]; }
  const T& operator[](Index i) const { return this->data()[checked(i)]; }
  const T& operator()(Index i) const { return this->data()[checked(i)]; }
  template <class... I>
  T& operator()(Index i, Index j, I... rest) {
    return (*this)[tmbpy::array_position(dim, {i, j, Index(rest)...})];
  }
  template <class... I>
  const T& operator()(Index i, Index j, I... rest) const {
    return (*this)[tmbpy::array_position(dim, {i, j, Index(rest)...})];
  }

  // A view of slice i of the last axis.
  array col(Index i) const {
    if (i < 0 || i >= cols()) tmbpy::fail_index("slice", i, "an array", dim.data(), dim.size());
    vector<int> inner(std::max<Index>(dim.size() - 1, 1));
    for (Index k = 0; k < inner.size(); k++) inner[k] = dim.size() > 1 ? dim[k] : 1;
    tmbpy::check_same_size("slicing an array", size(), tmbpy::element_count(dim));
    return array(const_cast<T*>(this->data()) + i * (size() / cols()), inner);
  }

  array perm(const vector<int>& order) const {
    return array(vec()(tmbpy::permuted_positions(dim, order)), dim(order));
  }
  array transpose() const {
    vector<int> order(dim.size());
    for (int k = 0; k < order.size(); k++) order[k] = order.size() - 1 - k;
    return perm(order);
  }
  array rotate(int steps) const {
    const int rank = dim.size();
    vector<int> order(rank);
    for (int k = 0; k < rank; k++) order[k] = ((k - steps) % rank + rank) % rank;
    return perm(order);
  }

  vector<T> vec() const { return vector<T>(*this); }
  T sum() const { return vec().sum(); }

  // The first axis by all the others.
  tmbutils::matrix<T> matrix() const {
    tmbutils::matrix<T> result(rows(), rows() ? size() / rows() : cols());
    std::copy_n(this->data(), result.size(), result.data());
    return result;
  }

 private:
  vector<T> owned;
  bool is_view = false;

  // Eigen's documented way to move a Map.
  void point_at(T* values, Index size) { new (static_cast<MapBase*>(this)) MapBase(values, size); }
  void own(vector<T> values) {
    owned = std::move(values);
    is_view = false;
    point_at(owned.data(), owned.size());
  }
  void assign(const vector<T>& values) {
    tmbpy::check_same_size("an assignment to an array", size(), values.size());
    std::copy_n(values.data(), size(), this->data());
  }
  Index checked(Index i) const {
    if (i < 0 || i >= size()) tmbpy::fail_index("index", i, "an array", dim.data(), dim.size());
    return i;
  }
};

extern template struct array<tmbpy::ad>;

}  // namespace tmbutils

namespace tmbpy {
using Array = tmbutils::array<ad>;
}
