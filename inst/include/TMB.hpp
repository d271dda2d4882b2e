// The C++ interface of TMB's model templates. A template runs once on a number type that records
// its arithmetic; the engine differentiates the recording.
#ifndef TMBPY_TMB_HPP
#define TMBPY_TMB_HPP

#include "tmbpy/atomic.hpp"
#include "tmbpy/autodiff.hpp"
#include "tmbpy/cppad.hpp"
#include "tmbpy/decompositions.hpp"
#include "tmbpy/density/autoregressive.hpp"
#include "tmbpy/density/gmrf.hpp"
#include "tmbpy/density/mvnorm.hpp"
#include "tmbpy/density/scale.hpp"
#include "tmbpy/density/separable.hpp"
#include "tmbpy/distributions.hpp"
#include "tmbpy/gauss_kronrod.hpp"
#include "tmbpy/inla.hpp"
#include "tmbpy/macros.hpp"
#include "tmbpy/mathematics.hpp"
#include "tmbpy/random.hpp"
#include "tmbpy/romberg.hpp"
#include "tmbpy/sparse_exponential.hpp"
#include "tmbpy/spline.hpp"
#include "tmbpy/user_atomic.hpp"
#include "tmbpy/vectorize.hpp"

using Eigen::Array;
using Eigen::Dynamic;
using Eigen::Matrix;
using tmbutils::array;
using tmbutils::matrix;
using tmbutils::vector;

// Weak, because each file of a model with several source files defines it.
extern "C" __attribute__((weak)) SEXP tmbpy_run(SEXP mode, SEXP data, SEXP parameters, SEXP report,
                                                SEXP differentiate) {
  return tmbpy::run(tmbpy::evaluate<tmbpy::ad>, mode, data, parameters, report, differentiate);
}

// For a template that registers its own routines.
#define TMB_CALLDEFS {"tmbpy_run", (DL_FUNC) & tmbpy_run, 5}

#endif
