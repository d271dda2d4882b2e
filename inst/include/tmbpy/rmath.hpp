// R's mathematics on doubles. Rmath.h cannot be included: its macros would rename dnorm() and the
// rest.
#pragma once

#ifndef M_LN_SQRT_2PI
#define M_2PI 6.283185307179586476925286766559
#define M_SQRT_PI 1.772453850905516027298167483341
#define M_1_SQRT_2PI 0.398942280401432677939946059934
#define M_LN_SQRT_2PI 0.918938533204672741780329736406
#endif

#define TMBPY_RMATH_FAMILY(name, ...)               \
  double Rf_d##name(double, __VA_ARGS__, int);      \
  double Rf_p##name(double, __VA_ARGS__, int, int); \
  double Rf_q##name(double, __VA_ARGS__, int, int); \
  double Rf_r##name(__VA_ARGS__);

namespace atomic::Rmath {
extern "C" {

TMBPY_RMATH_FAMILY(beta, double, double)
TMBPY_RMATH_FAMILY(binom, double, double)
TMBPY_RMATH_FAMILY(chisq, double)
TMBPY_RMATH_FAMILY(exp, double)
TMBPY_RMATH_FAMILY(f, double, double)
TMBPY_RMATH_FAMILY(gamma, double, double)
TMBPY_RMATH_FAMILY(lnorm, double, double)
TMBPY_RMATH_FAMILY(logis, double, double)
TMBPY_RMATH_FAMILY(nbinom, double, double)
TMBPY_RMATH_FAMILY(pois, double)
TMBPY_RMATH_FAMILY(t, double)
TMBPY_RMATH_FAMILY(unif, double, double)
TMBPY_RMATH_FAMILY(weibull, double, double)

double Rf_dnorm4(double, double, double, int);
double Rf_pnorm5(double, double, double, int, int);
double Rf_qnorm5(double, double, double, int, int);
double Rf_rnorm(double, double);
double Rf_gammafn(double), Rf_lgammafn(double), Rf_psigamma(double, double);
double Rf_logspace_add(double, double), Rf_logspace_sub(double, double);
double Rf_bessel_i(double, double, double), Rf_bessel_k(double, double, double);

}  // extern "C"
}  // namespace atomic::Rmath

#undef TMBPY_RMATH_FAMILY

using namespace atomic::Rmath;
