// Densities, distribution functions and special functions. Each is one node of the recording, and
// takes any mix of scalars and vectors.
#pragma once

#include "vectorize.hpp"

#define TMBPY_DENSITY(name, arity)                                                            \
  namespace tmbpy {                                                                           \
  extern const Formula name##_formula;                                                        \
  }                                                                                           \
  template <TMBPY_TYPES(arity)>                                                               \
  auto name(TMBPY_PARAMETERS(arity), int give_log = 0)                                        \
      -> decltype(tmbpy::result_of(TMBPY_ARGUMENTS(arity))) {                                 \
    return tmbpy::evaluate_formula(tmbpy::name##_formula, !give_log, TMBPY_ARGUMENTS(arity)); \
  }

#define TMBPY_FUNCTION(name, arity)                                                          \
  namespace tmbpy {                                                                          \
  extern const Formula name##_formula;                                                       \
  }                                                                                          \
  template <TMBPY_TYPES(arity)>                                                              \
  auto name(TMBPY_PARAMETERS(arity)) -> decltype(tmbpy::result_of(TMBPY_ARGUMENTS(arity))) { \
    return tmbpy::evaluate_formula(tmbpy::name##_formula, false, TMBPY_ARGUMENTS(arity));    \
  }

TMBPY_DENSITY(dnorm, 3)           // x, mean, sd
TMBPY_DENSITY(dpois, 2)           // x, lambda
TMBPY_DENSITY(dbinom, 3)          // x, size, prob
TMBPY_DENSITY(dbinom_robust, 3)   // x, size, logit of prob
TMBPY_DENSITY(dnbinom, 3)         // x, size, prob
TMBPY_DENSITY(dnbinom2, 3)        // x, mean, variance
TMBPY_DENSITY(dnbinom_robust, 3)  // x, log mean, log(variance - mean)
TMBPY_DENSITY(dgamma, 3)          // x, shape, scale
TMBPY_DENSITY(dlgamma, 3)         // x, shape, scale
TMBPY_DENSITY(dbeta, 3)           // x, shape1, shape2
TMBPY_DENSITY(dexp, 2)            // x, rate
TMBPY_DENSITY(dt, 2)              // x, df
TMBPY_DENSITY(df, 3)              // x, df1, df2
TMBPY_DENSITY(dlogis, 3)          // x, location, scale
TMBPY_DENSITY(dweibull, 3)        // x, shape, scale
TMBPY_DENSITY(dsn, 2)             // x, alpha
TMBPY_DENSITY(dSHASHo, 5)         // x, mu, sigma, nu, tau
TMBPY_DENSITY(dzipois, 3)         // x, lambda, probability of an extra zero
TMBPY_DENSITY(dzinbinom, 4)       // x, size, prob, probability of an extra zero
TMBPY_DENSITY(dzinbinom2, 4)      // x, mean, variance, probability of an extra zero
TMBPY_DENSITY(dtweedie, 4)        // x, mean, dispersion, power
TMBPY_DENSITY(dcompois, 3)        // x, mode, nu
TMBPY_DENSITY(dcompois2, 3)       // x, mean, nu

TMBPY_FUNCTION(pnorm, 3)
TMBPY_FUNCTION(qnorm, 3)
TMBPY_FUNCTION(pgamma, 3)
TMBPY_FUNCTION(qgamma, 3)
TMBPY_FUNCTION(pbeta, 3)
TMBPY_FUNCTION(qbeta, 3)
TMBPY_FUNCTION(pexp, 2)
TMBPY_FUNCTION(qexp, 2)
TMBPY_FUNCTION(pweibull, 3)
TMBPY_FUNCTION(qweibull, 3)
TMBPY_FUNCTION(ppois, 2)
TMBPY_FUNCTION(pSHASHo, 5)
TMBPY_FUNCTION(qSHASHo, 5)
TMBPY_FUNCTION(norm2SHASHo, 5)

TMBPY_FUNCTION(lfactorial, 1)
TMBPY_FUNCTION(logspace_add, 2)
TMBPY_FUNCTION(logspace_sub, 2)
TMBPY_FUNCTION(besselI, 2)  // x, order
TMBPY_FUNCTION(besselJ, 2)
TMBPY_FUNCTION(besselK, 2)
TMBPY_FUNCTION(besselY, 2)
TMBPY_FUNCTION(matern, 3)                  // distance, range, smoothness
TMBPY_FUNCTION(compois_calc_logZ, 2)       // log lambda, nu
TMBPY_FUNCTION(compois_calc_loglambda, 2)  // log mean, nu

namespace tmbpy {
extern const Formula xlogy_formula, pSHASHo_log_formula, qSHASHo_log_formula;
}

#define TMBPY_STANDARD_NORMAL(name)                           \
  template <class A, class B = double>                        \
  tmbpy::ResultOf<A, B> name(const A& x, const B& mean = 0) { \
    return name(x, mean, 1);                                  \
  }
TMBPY_STANDARD_NORMAL(pnorm)
TMBPY_STANDARD_NORMAL(qnorm)

#define TMBPY_WITH_LOG_PROBABILITY(name)                                                      \
  template <TMBPY_TYPES(5)>                                                                   \
  tmbpy::ResultOf<A, B, C, D, E> name(TMBPY_PARAMETERS(5), int log_p) {                       \
    return tmbpy::evaluate_formula(log_p ? tmbpy::name##_log_formula : tmbpy::name##_formula, \
                                   false, TMBPY_ARGUMENTS(5));                                \
  }
TMBPY_WITH_LOG_PROBABILITY(pSHASHo)
TMBPY_WITH_LOG_PROBABILITY(qSHASHo)

template <class X, class P>
tmbpy::ScalarOf<X, P> dmultinom(const X& counts, const P& prob, int give_log = 0) {
  const tmbpy::Vector x = counts;
  const tmbpy::ad log_density = lfactorial(x.sum()) - lfactorial(x).sum() +
                                tmbpy::call_each(tmbpy::xlogy_formula, {x, prob}).sum();
  return tmbpy::scalar_cast<tmbpy::ScalarOf<X, P>>(give_log ? log_density : exp(log_density));
}
