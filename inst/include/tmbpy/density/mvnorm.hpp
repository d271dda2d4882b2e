// The multivariate normal density with a dense covariance matrix.
#pragma once

#include "gaussian.hpp"

namespace tmbpy {

// L L' scaled to a unit diagonal, for the unit lower triangular L filled row by row with `below`.
Matrix correlation_from(const Vector& below);

// The density of the elements whose weight is 1, and a smooth bridge between 0 and 1.
ad weighted_mvnorm(const Matrix& covariance, const Array& x, const Vector& weights);

}  // namespace tmbpy

namespace density {

template <class Type>
struct MVNORM_t : tmbpy::Gaussian<MVNORM_t<Type>, Type> {
  matrix<Type> Sigma, Q;
  Type logdetQ = 0;

  MVNORM_t() = default;
  // The engine chooses by size whether to expand the inverse, so `use_atomic` changes nothing.
  MVNORM_t(const matrix<Type>& covariance, bool use_atomic = true) {
    setSigma(covariance, use_atomic);
  }
  void setSigma(const matrix<Type>& covariance, bool /* use_atomic */ = true) {
    tmbpy::ad log_determinant;
    Sigma = covariance;
    Q = tmbpy::positive_definite_inverse(Sigma, log_determinant);
    logdetQ = tmbpy::scalar_cast<Type>(-log_determinant);
  }

  matrix<Type> cov() const { return Sigma; }
  Type Quadform(const array<Type>& x) const {
    return tmbpy::scalar_cast<Type>(tmbpy::quadratic_form(tmbpy::Matrix(Q), x));
  }
  Type operator()(const array<Type>& x) const {
    return tmbpy::scalar_cast<Type>(tmbpy::gaussian(Quadform(x), logdetQ, x.size()));
  }
  Type operator()(const array<Type>& x, const vector<Type>& keep) const {
    return tmbpy::scalar_cast<Type>(tmbpy::weighted_mvnorm(Sigma, x, keep));
  }

  int ndim() const { return 1; }
  array<Type> jacobian(const array<Type>& x) const { return along_last_axis(x, Q); }
  array<Type> cov_sqrt_scale(const array<Type>& x) const {
    return along_last_axis(x, tmbpy::transposed(tmbpy::cholesky(Sigma)));
  }

  using tmbpy::Gaussian<MVNORM_t, Type>::simulate;
  vector<Type> simulate() {
    vector<Type> x(Sigma.rows());
    simulate(x);
    return x;
  }

 private:
  static tmbpy::Array along_last_axis(const tmbpy::Array& x, const tmbpy::Matrix& a) {
    return tmbpy::fold(tmbpy::product(tmbpy::unfold(x, a.rows()), a), x.dim);
  }
};

extern template struct MVNORM_t<tmbpy::ad>;

template <class X>
MVNORM_t<typename X::Scalar> MVNORM(const X& covariance, bool use_atomic = true) {
  return {covariance, use_atomic};
}
template <class Type, class X, tmbpy::When<tmbpy::is_scalar<Type>> = 0>
MVNORM_t<Type> MVNORM(const X& covariance, bool use_atomic = true) {
  return {covariance, use_atomic};
}

template <class Type>
struct UNSTRUCTURED_CORR_t : MVNORM_t<Type> {
  UNSTRUCTURED_CORR_t() = default;
  UNSTRUCTURED_CORR_t(const vector<Type>& below) : MVNORM_t<Type>(tmbpy::correlation_from(below)) {}
};

template <class Type>
UNSTRUCTURED_CORR_t<Type> UNSTRUCTURED_CORR(const vector<Type>& below) {
  return {below};
}

}  // namespace density
