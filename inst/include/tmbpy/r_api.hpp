// R's C API, with the calls that would jump over C++ destructors or hide a parameter rerouted.
#pragma once

#include "eigen.hpp"
#include "rmath.hpp"

#ifndef R_NO_REMAP
#define R_NO_REMAP
#endif
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>

#define Rf_error ::tmbpy::fail
#define Rf_warning ::tmbpy::warn

#define R_IsNA(x) R_IsNA(::tmbpy::inspected(x))
#define R_IsNaN(x) R_IsNaN(::tmbpy::inspected(x))
#define R_finite(x) R_finite(::tmbpy::inspected(x))
#define R_isnancpp(x) R_isnancpp(::tmbpy::inspected(x))

// The short names are functions, where R has macros, so a template may use them for variables too.
#define TMBPY_SHORT_NAME(name)                     \
  template <class... X>                            \
  auto name(X... x) -> decltype(Rf_##name(x...)) { \
    return Rf_##name(x...);                        \
  }
TMBPY_SHORT_NAME(length)
TMBPY_SHORT_NAME(install)
TMBPY_SHORT_NAME(getAttrib)
TMBPY_SHORT_NAME(setAttrib)
TMBPY_SHORT_NAME(defineVar)
TMBPY_SHORT_NAME(allocVector)
TMBPY_SHORT_NAME(isNull)
TMBPY_SHORT_NAME(isReal)
TMBPY_SHORT_NAME(isNumeric)
TMBPY_SHORT_NAME(isMatrix)
TMBPY_SHORT_NAME(isArray)
TMBPY_SHORT_NAME(nrows)
TMBPY_SHORT_NAME(ncols)
TMBPY_SHORT_NAME(asInteger)
TMBPY_SHORT_NAME(asReal)
TMBPY_SHORT_NAME(asLogical)
TMBPY_SHORT_NAME(isInteger)
TMBPY_SHORT_NAME(isString)
TMBPY_SHORT_NAME(ScalarReal)
TMBPY_SHORT_NAME(ScalarInteger)
TMBPY_SHORT_NAME(mkString)
#undef TMBPY_SHORT_NAME

template <class... X>
[[noreturn]] void error(const char* format, X... x) {
  tmbpy::fail(format, x...);
}
template <class... X>
void warning(const char* format, X... x) {
  tmbpy::warn(format, x...);
}
