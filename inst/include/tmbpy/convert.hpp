// From R's objects to a template's, and back.
#pragma once

#include "r_api.hpp"
#include "sparse.hpp"

namespace tmbpy {

// These fail, naming the object where they can, if it is not of the kind.
Vector vector_from(SEXP x);
Matrix matrix_from(SEXP x);
Array array_from(SEXP x);
Sparse sparse_from(SEXP x);

// What an R object is, for a message: "a character vector of length 2".
std::string describe(SEXP x);
bool holds_numbers(SEXP x);
bool is_sparse(SEXP x);

// NULL if the list has no such element.
SEXP list_element(SEXP list, const char* name);

SEXP numbers_to_r(const Operand& x);
SEXP sparse_to_r(const Sparse& x);
void set_dimensions(SEXP x, const Shape& dim);

}  // namespace tmbpy

using RObjectTester = Rboolean (*)(SEXP);

SEXP getListElement(SEXP list, const char* name, RObjectTester expected = nullptr);
void RObjectTestExpectedType(SEXP x, RObjectTester expected, const char* name);
Rboolean isNumericScalar(SEXP x);
Rboolean isValidSparseMatrix(SEXP x);

template <class T>
tmbutils::vector<T> asVector(SEXP x) {
  return tmbpy::vector_from(x);
}

template <class T>
tmbutils::matrix<T> asMatrix(SEXP x) {
  return tmbpy::matrix_from(x);
}

namespace tmbutils {

template <class T>
array<T> asArray(SEXP x) {
  return tmbpy::array_from(x);
}

template <class T>
Eigen::SparseMatrix<T> asSparseMatrix(SEXP x) {
  return tmbpy::sparse_cast<T>(tmbpy::sparse_from(x));
}

}  // namespace tmbutils

using tmbutils::asArray;
using tmbutils::asSparseMatrix;

inline SEXP asSEXP(SEXP x) { return x; }
inline SEXP asSEXP(int x) { return Rf_ScalarInteger(x); }
inline SEXP asSEXP(const std::string& x) { return Rf_mkString(x.c_str()); }

template <class X, tmbpy::When<tmbpy::is_numeric<X>> = 0>
SEXP asSEXP(const X& x) {
  return tmbpy::numbers_to_r(x);
}

template <class X>
SEXP asSEXP(const Eigen::SparseMatrixBase<X>& x) {
  return tmbpy::sparse_to_r(x.template cast<tmbpy::ad>());
}

template <class T>
SEXP asSEXP(const std::vector<T>& x);

// A container of anything else is a list.
template <class X, tmbpy::When<tmbpy::is_dense<X> && !tmbpy::is_numeric<X>> = 0>
SEXP asSEXP(const X& x) {
  SEXP list = PROTECT(Rf_allocVector(VECSXP, x.size()));
  for (tmbpy::Index i = 0; i < x.size(); i++) SET_VECTOR_ELT(list, i, asSEXP(x(i)));
  if constexpr (tmbpy::is_array<X>) {
    tmbpy::set_dimensions(list, x.dim);
  } else if constexpr (!X::IsVectorAtCompileTime) {
    tmbpy::set_dimensions(list, tmbpy::shape_of(x));
  }
  UNPROTECT(1);
  return list;
}

template <class T>
SEXP asSEXP(const std::vector<T>& x) {
  return asSEXP(tmbutils::vector<T>(x));
}
