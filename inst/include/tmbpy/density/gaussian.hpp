// What the zero-mean Gaussian densities share. Each has:
//   operator()(x)      the negative log density
//   ndim()             the number of axes that it describes
//   jacobian(x)        its precision times x, along the last ndim() axes of x
//   cov_sqrt_scale(x)  a square root of its covariance times x, along the same axes
//   simulate(x)        a draw, written into x
#pragma once

#include "../random.hpp"
#include "../rmath.hpp"
#include "../sparse.hpp"

namespace tmbpy {

ad gaussian(const ad& quadratic_form, const ad& log_determinant_of_precision, Index size);
ad quadratic_form(const Matrix& a, const Array& x);
Array white_noise(const Shape& dim);

// x with one column for each step of its last axis, which must have this length; and the way back.
Matrix unfold(const Array& x, Index length);
Array fold(const Matrix& x, const Shape& dim);

template <class Derived, class Type>
struct Gaussian {
  using scalartype = Type;
  using vectortype = tmbutils::vector<Type>;
  using matrixtype = tmbutils::matrix<Type>;
  using arraytype = tmbutils::array<Type>;

  template <class X>
  void simulate(X&& x) {
    x = static_cast<Derived*>(this)->cov_sqrt_scale(white_noise(arraytype(x).dim)).vec();
  }
};

}  // namespace tmbpy

namespace density {

using tmbutils::array;
using tmbutils::matrix;
using tmbutils::vector;

template <class Type>
struct N01 : tmbpy::Gaussian<N01<Type>, Type> {
  Type operator()(const Type& x) const { return Type(0.5) * x * x + Type(M_LN_SQRT_2PI); }
  Type operator()(const array<Type>& x) const {
    return tmbpy::scalar_cast<Type>(tmbpy::gaussian(tmbpy::Vector(x * x).sum(), 0, x.size()));
  }
  int ndim() const { return 0; }
  array<Type> jacobian(const array<Type>& x) const { return x; }
  array<Type> cov_sqrt_scale(const array<Type>& x) const { return x; }
};

}  // namespace density
