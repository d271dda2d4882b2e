// x' exp(A) for a sparse A, without forming the exponential.
#pragma once

#include "mathematics.hpp"
#include "rmath.hpp"
#include "sparse.hpp"

namespace sparse_matrix_exponential {

template <class T>
struct config {
  int Nmax = 100;           // the most terms
  double tolerance = 1e-8;  // the probability that expm_generator may leave out
  bool normalize = true;    // give the result of expm_generator the sum of x
  bool warn = true;         // when Nmax cuts the series short
  bool trace = true;        // TMB's progress messages; there are none here
};

// The first N + 1 terms of the Taylor series.
template <class T>
struct expm_series {
  Eigen::SparseMatrix<T> A;
  int terms = 0;

  expm_series() = default;
  expm_series(const Eigen::SparseMatrix<T>& A, T N, config<T> settings = config<T>())
      : A(A), terms(tmbpy::scalar_cast<int>(N)) {
    if (terms <= settings.Nmax) return;
    if (settings.warn)
      tmbpy::warn("A matrix exponential is cut off at Nmax = %d terms.", settings.Nmax);
    terms = settings.Nmax;
  }

  tmbutils::vector<T> operator()(const tmbutils::vector<T>& x) const {
    tmbpy::Vector term = x, sum = x;
    for (int k = 1; k <= terms; k++) {
      term = tmbpy::product(tmbpy::transposed(term), tmbpy::sparse_cast<tmbpy::ad>(A)).vec() / k;
      sum += term;
    }
    return sum;
  }
};

// Uniformisation: exp(Q) = exp(-rate) exp(Q + rate I), whose series has no negative term.
template <class T>
struct expm_generator {
  T rate = 0;
  expm_series<T> series;
  bool normalize = true;

  expm_generator() = default;
  expm_generator(Eigen::SparseMatrix<T> Q, config<T> settings = config<T>())
      : normalize(settings.normalize) {
    for (int i = 0; i < Q.rows(); i++)
      rate = tmbpy::scalar_cast<T>(max(tmbpy::ad(rate), -Q.coeff(i, i)));
    for (int i = 0; i < Q.rows(); i++) Q.coeffRef(i, i) += rate;
    // The next power of two bounds the rate, so that the number of terms seldom changes.
    const double bound = std::exp2(tmbpy::guarded(ceil(log2(max(tmbpy::ad(rate), 1)))));
    const auto terms = [&](double mean) { return Rf_qpois(settings.tolerance, mean, 0, 0); };
    const bool fits = terms(bound) <= settings.Nmax;
    series = {Q, fits ? terms(bound) : terms(tmbpy::guarded(ceil(tmbpy::ad(rate)))), settings};
  }

  tmbutils::vector<T> operator()(const tmbutils::vector<T>& x) const {
    const tmbutils::vector<T> y = series(x);
    return y * (normalize ? x.sum() / y.sum() : exp(-rate));
  }
};

}  // namespace sparse_matrix_exponential
