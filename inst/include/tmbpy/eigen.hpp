// Eigen, set up to hold recorded numbers and to throw where it would abort.
#pragma once

#include <math.h>
#include <stdlib.h>

#include <algorithm>
#include <complex>
#include <cstring>
#include <iostream>
#include <limits>
#include <map>
#include <numeric>
#include <set>
#include <sstream>
#include <utility>

#include "ad.hpp"

// The layout of a matrix must not depend on the user's flags: the runtime is built without them.
#define EIGEN_DONT_VECTORIZE
#define EIGEN_MAX_ALIGN_BYTES 0
#define EIGEN_DONT_PARALLELIZE

#define eigen_assert(condition) ((condition) ? void() : ::tmbpy::eigen_assertion_failed(#condition))

// These let the destructor of `x << 1, 2` throw when it has too few values.
#define VERIFY_RAISES_ASSERT
namespace Eigen {
using eigen_assert_exception = tmbpy::Failure;
}

template <>
struct std::numeric_limits<tmbpy::ad> : std::numeric_limits<double> {};

#include <Eigen/Dense>
#include <Eigen/Sparse>

namespace Eigen {

template <>
struct NumTraits<tmbpy::ad> : NumTraits<double> {
  using Real = tmbpy::ad;
  using NonInteger = tmbpy::ad;
  using Nested = tmbpy::ad;
  using Literal = tmbpy::ad;
  enum { RequireInitialization = 1 };
};

// maxCoeff() and minCoeff() need no guards.
namespace numext {
template <>
inline tmbpy::ad maxi(const tmbpy::ad& x, const tmbpy::ad& y) {
  return tmbpy::elementary::max(x, y);
}
template <>
inline tmbpy::ad mini(const tmbpy::ad& x, const tmbpy::ad& y) {
  return tmbpy::elementary::min(x, y);
}
}  // namespace numext

namespace internal {
template <>
struct cast_impl<tmbpy::ad, double> {
  static double run(const tmbpy::ad& x) { return tmbpy::to_double(x); }
};
template <>
struct cast_impl<tmbpy::ad, int> {
  static int run(const tmbpy::ad& x) { return tmbpy::to_integer(x); }
};
}  // namespace internal

}  // namespace Eigen

namespace tmbpy {

// What a type is to Eigen, found by overload resolution so that derived classes count.
struct Kind {
  static constexpr bool dense = false, matrix = false, sparse = false, column = false, row = false;
  using Scalar = void;
};
template <class X>
struct DenseKind : Kind {
  static constexpr bool dense = true;
  static constexpr bool matrix =
      std::is_same_v<typename Eigen::internal::traits<X>::XprKind, Eigen::MatrixXpr>;
  static constexpr bool column = X::ColsAtCompileTime == 1, row = X::RowsAtCompileTime == 1;
  using Scalar = std::remove_const_t<typename X::Scalar>;
};
template <class X>
struct SparseKind : Kind {
  static constexpr bool sparse = true;
  static constexpr bool column = X::ColsAtCompileTime == 1, row = X::RowsAtCompileTime == 1;
  using Scalar = typename X::Scalar;
};
Kind kind_from(const volatile void*);
template <class X>
DenseKind<X> kind_from(const Eigen::DenseBase<X>*);
template <class X>
SparseKind<X> kind_from(const Eigen::SparseMatrixBase<X>*);
template <class X>
using KindOf = decltype(kind_from(static_cast<const X*>(nullptr)));

template <class X>
constexpr bool is_dense = KindOf<X>::dense;
template <class X>
constexpr bool is_matrix = KindOf<X>::matrix || KindOf<X>::sparse;
template <class X>
constexpr bool holds_ad = std::is_same_v<X, ad> || std::is_same_v<typename KindOf<X>::Scalar, ad>;

// Column by column. It compiles several times faster than Eigen's own assignment.
template <class X, class T>
void copy_elements(const Eigen::DenseBase<X>& x, T* to) {
  const Eigen::internal::evaluator<X> source(x.derived());
  const Index rows = x.rows(), columns = x.cols();
  for (Index j = 0; j < columns; j++) {
    for (Index i = 0; i < rows; i++) *to++ = scalar_cast<T>(source.coeff(i, j));
  }
}

}  // namespace tmbpy
