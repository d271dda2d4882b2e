// The named functions on plain numbers, for report(), simulate() and guards. The engine has its own
// definitions, with derivatives; tests/testthat/test-cpp-distributions.R holds the two together.
#include <Rmath.h>

#include <cfloat>
#include <cmath>

#include "../ad.hpp"

namespace tmbpy {
namespace {

double xlogy(double x, double y) { return x == 0 ? 0 : x * std::log(y); }

double log_add(double a, double b) {
  return a == b ? a + M_LN2 : a > b ? Rf_logspace_add(a, b) : Rf_logspace_add(b, a);
}

double softplus(double x) { return log_add(0, x); }

// R's densities of counts refuse a fraction; TMB's extend to one through the gamma function.
bool is_whole(double x) { return x == std::floor(x); }

double log_choose(double n, double k) { return -std::log1p(n) - Rf_lbeta(n - k + 1, k + 1); }

double poisson(double x, double mean) {
  if (is_whole(x) || std::isnan(x)) return Rf_dpois(x, mean, 1);
  return xlogy(x, mean) - mean - std::lgamma(x + 1);
}

double binomial(double x, double n, double p) {
  if (is_whole(x) && is_whole(n)) return Rf_dbinom(x, n, p, 1);
  return log_choose(n, x) + xlogy(x, p) + xlogy(n - x, 1 - p);
}

double binomial_by_logit(double x, double n, double logit) {
  if (x < 0 || x > n) return -HUGE_VAL;
  return log_choose(n, x) - (x ? x * softplus(-logit) : 0) -
         (n - x ? (n - x) * softplus(logit) : 0);
}

// log p and log(1 - p) come apart, so that a size of 1e20 gives the Poisson density.
double negative_binomial(double x, double size, double log_p, double log_q) {
  if (!(size >= 0 && log_p <= 0)) return NAN;
  if (x <= 0) return x == 0 ? size * log_p : -HUGE_VAL;
  return size * log_p + x * log_q - std::log(x) - Rf_lbeta(size, x);
}

double nbinom_by_prob(double x, double size, double p) {
  return negative_binomial(x, size, std::log(p), std::log1p(-p));
}

double nbinom_by_logs(double x, double log_mean, double log_excess) {
  const double size = std::exp(2 * log_mean - log_excess), odds = log_mean - log_excess;
  if (std::isinf(size)) return poisson(x, std::exp(log_mean));
  return negative_binomial(x, size, -softplus(-odds), -softplus(odds));
}

double nbinom_by_variance(double x, double mean, double variance) {
  return nbinom_by_logs(x, std::log(mean), std::log(variance - mean));
}

double zero_inflated(double x, double log_density, double zip) {
  const double ordinary = std::log1p(-zip) + log_density;
  return x == 0 ? log_add(std::log(zip), ordinary) : ordinary;
}

// The sinh-arcsinh distribution, with p = (mu, sigma, nu, tau), to and from the standard normal.
double shash_to_normal(double x, const double* p) {
  return std::sinh(p[3] * std::asinh((x - p[0]) / p[1]) - p[2]);
}

double shash_from_normal(double z, const double* p) {
  return p[0] + p[1] * std::sinh((std::asinh(z) + p[2]) / p[3]);
}

double shash_density(double x, const double* p) {
  const double z = shash_to_normal(x, p);
  const double slope = p[3] * std::hypot(1, z) / (p[1] * std::hypot(1, (x - p[0]) / p[1]));
  return Rf_dnorm4(z, 0, 1, 1) + std::log(slope);
}

// Rmath allocates by the order, and raises an R error if it cannot.
double bessel_order(double order) { return std::fabs(order) < 1e7 ? order : NAN; }

double matern_correlation(double distance, double range, double smoothness) {
  if (distance == 0) return 1;
  const double x = distance / range;
  return std::exp((1 - smoothness) * M_LN2 - std::lgamma(smoothness) + smoothness * std::log(x) -
                  x + std::log(Rf_bessel_k(x, bessel_order(smoothness), 2)));
}

ComPoisson compois_by_mode(double mode, double nu) { return {nu * std::log(mode), nu}; }
ComPoisson compois_by_mean(double mean, double nu) {
  return {compois_log_lambda(std::log(mean), nu), nu};
}

}  // namespace

#define FORMULA(name, ...)                      \
  extern const Formula name##_formula = {#name, \
                                         [](const double* a) -> double { return __VA_ARGS__; }};

FORMULA(dnorm, Rf_dnorm4(a[0], a[1], a[2], 1))
FORMULA(dpois, poisson(a[0], a[1]))
FORMULA(dbinom, binomial(a[0], a[1], a[2]))
FORMULA(dbinom_robust, binomial_by_logit(a[0], a[1], a[2]))
FORMULA(dnbinom, nbinom_by_prob(a[0], a[1], a[2]))
FORMULA(dnbinom2, nbinom_by_variance(a[0], a[1], a[2]))
FORMULA(dnbinom_robust, nbinom_by_logs(a[0], a[1], a[2]))
FORMULA(dgamma, Rf_dgamma(a[0], a[1], a[2], 1))
FORMULA(dlgamma, a[1] * (a[0] - std::log(a[2])) - std::exp(a[0]) / a[2] - std::lgamma(a[1]))
FORMULA(dbeta, Rf_dbeta(a[0], a[1], a[2], 1))
FORMULA(dexp, Rf_dexp(a[0], 1 / a[1], 1))
FORMULA(dt, Rf_dt(a[0], a[1], 1))
FORMULA(df, Rf_df(a[0], a[1], a[2], 1))
FORMULA(dlogis, Rf_dlogis(a[0], a[1], a[2], 1))
FORMULA(dweibull, Rf_dweibull(a[0], a[1], a[2], 1))
FORMULA(dsn, M_LN2 + Rf_dnorm4(a[0], 0, 1, 1) + Rf_pnorm5(a[0] * a[1], 0, 1, 1, 1))
FORMULA(dSHASHo, shash_density(a[0], a + 1))
FORMULA(dzipois, zero_inflated(a[0], poisson(a[0], a[1]), a[2]))
FORMULA(dzinbinom, zero_inflated(a[0], nbinom_by_prob(a[0], a[1], a[2]), a[3]))
FORMULA(dzinbinom2, zero_inflated(a[0], nbinom_by_variance(a[0], a[1], a[2]), a[3]))
FORMULA(dtweedie, tweedie_log_density(a[0], a[1], a[2], a[3]))
FORMULA(dcompois, compois_by_mode(a[1], a[2]).log_density(a[0]))
FORMULA(dcompois2, compois_by_mean(a[1], a[2]).log_density(a[0]))

FORMULA(pnorm, Rf_pnorm5(a[0], a[1], a[2], 1, 0))
FORMULA(qnorm, Rf_qnorm5(a[0], a[1], a[2], 1, 0))
FORMULA(pgamma, Rf_pgamma(a[0], a[1], a[2], 1, 0))
FORMULA(qgamma, Rf_qgamma(a[0], a[1], a[2], 1, 0))
FORMULA(pbeta, Rf_pbeta(a[0], a[1], a[2], 1, 0))
FORMULA(qbeta, Rf_qbeta(a[0], a[1], a[2], 1, 0))
FORMULA(pexp, Rf_pexp(a[0], 1 / a[1], 1, 0))
FORMULA(qexp, Rf_qexp(a[0], 1 / a[1], 1, 0))
FORMULA(pweibull, Rf_pweibull(a[0], a[1], a[2], 1, 0))
FORMULA(qweibull, Rf_qweibull(a[0], a[1], a[2], 1, 0))
FORMULA(ppois, Rf_ppois(a[0], a[1], 1, 0))
FORMULA(pSHASHo, Rf_pnorm5(shash_to_normal(a[0], a + 1), 0, 1, 1, 0))
FORMULA(pSHASHo_log, Rf_pnorm5(shash_to_normal(a[0], a + 1), 0, 1, 1, 1))
FORMULA(qSHASHo, shash_from_normal(Rf_qnorm5(a[0], 0, 1, 1, 0), a + 1))
FORMULA(qSHASHo_log, shash_from_normal(Rf_qnorm5(a[0], 0, 1, 1, 1), a + 1))
FORMULA(norm2SHASHo, shash_from_normal(a[0], a + 1))

FORMULA(xlogy, xlogy(a[0], a[1]))
FORMULA(lfactorial, std::lgamma(a[0] + 1))
FORMULA(logspace_add, log_add(a[0], a[1]))
FORMULA(logspace_sub, a[1] == -HUGE_VAL ? a[0] : Rf_logspace_sub(a[0], a[1]))
FORMULA(besselI, Rf_bessel_i(a[0], bessel_order(a[1]), 1))
FORMULA(besselJ, Rf_bessel_j(a[0], bessel_order(a[1])))
FORMULA(besselK, Rf_bessel_k(a[0], bessel_order(a[1]), 1))
FORMULA(besselY, Rf_bessel_y(a[0], bessel_order(a[1])))
FORMULA(matern, matern_correlation(a[0], a[1], a[2]))
FORMULA(compois_calc_logZ, ComPoisson(a[0], a[1]).log_constant)
FORMULA(compois_calc_loglambda, compois_log_lambda(a[0], a[1]))

FORMULA(rnorm, Rf_rnorm(a[0], a[1]))
FORMULA(runif, Rf_runif(a[0], a[1]))
FORMULA(rpois, Rf_rpois(a[0]))
FORMULA(rbinom, Rf_rbinom(a[0], a[1]))
FORMULA(rnbinom, Rf_rnbinom(a[0], a[1]))
FORMULA(rnbinom2, Rf_rnbinom(a[0] * a[0] / (a[1] - a[0]), a[0] / a[1]))
FORMULA(rgamma, Rf_rgamma(a[0], a[1]))
FORMULA(rbeta, Rf_rbeta(a[0], a[1]))
FORMULA(rexp, Rf_rexp(1 / a[0]))
FORMULA(rt, Rf_rt(a[0]))
FORMULA(rf, Rf_rf(a[0], a[1]))
FORMULA(rlogis, Rf_rlogis(a[0], a[1]))
FORMULA(rweibull, Rf_rweibull(a[0], a[1]))
FORMULA(rSHASHo, shash_from_normal(norm_rand(), a))
FORMULA(rtweedie, tweedie_draw(a[0], a[1], a[2]))
FORMULA(rcompois, compois_by_mode(a[0], a[1]).draw())
FORMULA(rcompois2, compois_by_mean(a[0], a[1]).draw())

#undef FORMULA

ad logit_of(const ad& p) { return log(p / (1 - p)); }
ad inverse_logit_of(const ad& x) { return 1 / (1 + exp(-x)); }
ad squeezed(const ad& p) { return (1 - DBL_EPSILON) * (p - 0.5) + 0.5; }

}  // namespace tmbpy
