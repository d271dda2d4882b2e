// TMB's atomic matrix functions.
#pragma once

#include "cppad.hpp"
#include "linear_algebra.hpp"

namespace atomic {

template <class T>
tmbutils::matrix<T> matmul(const tmbutils::matrix<T>& a, const tmbutils::matrix<T>& b) {
  return tmbpy::product(tmbpy::Matrix(a), tmbpy::Matrix(b));
}

template <class T>
tmbutils::matrix<T> matinv(const tmbutils::matrix<T>& a) {
  return tmbpy::inverse(a);
}

template <class T>
tmbutils::matrix<T> matinvpd(const tmbutils::matrix<T>& a, T& log_determinant) {
  tmbpy::ad value;
  tmbutils::matrix<T> inverse = tmbpy::positive_definite_inverse(a, value);
  log_determinant = tmbpy::scalar_cast<T>(value);
  return inverse;
}

template <class T>
T logdet(const tmbutils::matrix<T>& a) {
  return tmbpy::scalar_cast<T>(tmbpy::log_absolute_determinant(a));
}

template <class T>
tmbutils::matrix<T> expm(const tmbutils::matrix<T>& a) {
  return tmbpy::exponential(a);
}

template <class T>
CppAD::vector<T> mat2vec(const tmbutils::matrix<T>& a) {
  return a;
}

template <class T>
tmbutils::matrix<T> vec2mat(const CppAD::vector<T>& x, int rows, int columns, int offset = 0) {
  tmbutils::matrix<T> a(rows, columns);
  for (tmbpy::Index i = 0; i < a.size(); i++) a(i) = x[offset + i];
  return a;
}

}  // namespace atomic

using atomic::expm;

// Under TMB this marks a term for its own inner solver.
namespace newton {
template <class T>
T Tag(const T& x) {
  return x;
}
}  // namespace newton

// Under TMB this saves memory by recording the function once. Here each call is recorded.
#define REGISTER_ATOMIC(function)
