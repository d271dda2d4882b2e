// The Tweedie and Conway-Maxwell-Poisson distributions on plain numbers, by their series.
#include <Rmath.h>

#include <cmath>

namespace tmbpy {
namespace {

constexpr double largest_mode = 1e12;
constexpr long most_terms = 10000000;

// Visits j and exp(log_term(j) - log_term(peak)) outward from the peak of a log-concave series,
// until the terms vanish. False if they do not.
template <class Term, class Visit>
bool walk_series(Term log_term, double first, double peak, Visit visit) {
  const double top = log_term(peak);
  if (!std::isfinite(top) || peak > largest_mode) return false;
  long count = 0;
  for (const double step : {1.0, -1.0}) {
    for (double j = step > 0 ? peak : peak - 1; j >= first; j += step) {
      const double relative = log_term(j) - top;
      if (std::isnan(relative) || count++ > most_terms) return false;
      if (relative < -45) break;
      visit(j, std::exp(relative));
    }
  }
  return true;
}

double tweedie_log_density(double x, double mu, double phi, double p) {
  if (!(mu > 0 && phi > 0 && p > 1 && p < 2) || std::isnan(x)) return NAN;
  const double rate = std::pow(mu, 2 - p) / (phi * (2 - p));
  if (x <= 0) return x == 0 ? -rate : -HUGE_VAL;
  // A Poisson number of gamma terms.
  const double shape = (2 - p) / (p - 1), scale = phi * (p - 1) * std::pow(mu, p - 1);
  const auto log_term = [&](double j) {
    return Rf_dpois(j, rate, 1) + Rf_dgamma(x, j * shape, scale, 1);
  };
  const double peak = std::fmax(1, std::round(std::pow(x, 2 - p) / (phi * (2 - p))));
  double sum = 0;
  if (!walk_series(log_term, 1, peak, [&](double, double term) { sum += term; })) return NAN;
  return log_term(peak) + std::log(sum);
}

double tweedie_draw(double mu, double phi, double p) {
  const double count = Rf_rpois(std::pow(mu, 2 - p) / (phi * (2 - p)));
  const double shape = (2 - p) / (p - 1), scale = phi * (p - 1) * std::pow(mu, p - 1);
  return Rf_rgamma(count * shape, scale);
}

// Probabilities in proportion to lambda^j / j!^nu.
struct ComPoisson {
  double log_lambda, nu, peak;
  double log_constant = NAN, mean = NAN, variance = NAN;

  ComPoisson(double log_lambda, double nu)
      : log_lambda(log_lambda), nu(nu), peak(std::floor(std::exp(log_lambda / nu))) {
    double sum = 0, first = 0, second = 0;
    const bool converged = nu > 0 && walk([&](double j, double term) {
                             sum += term;
                             first += term * (j - peak);
                             second += term * (j - peak) * (j - peak);
                           });
    if (!converged) return;
    log_constant = log_term(peak) + std::log(sum);
    mean = peak + first / sum;
    variance = second / sum - (first / sum) * (first / sum);
  }

  double log_term(double j) const { return j * log_lambda - nu * std::lgamma(j + 1); }
  double log_density(double x) const { return log_term(x) - log_constant; }

  template <class Visit>
  bool walk(Visit visit) const {
    return walk_series([&](double j) { return log_term(j); }, 0, peak, visit);
  }

  double draw() const {
    if (std::isnan(log_constant)) return NAN;
    double remaining = unif_rand() * std::exp(log_constant - log_term(peak)), chosen = peak;
    walk([&](double j, double term) {
      if (remaining > 0) chosen = j;
      remaining -= term;
    });
    return chosen;
  }
};

// Newton's method on the log of the mean, whose slope in log lambda is variance / mean.
double compois_log_lambda(double log_mean, double nu) {
  double log_lambda = log_mean < 0 ? log_mean : nu * log_mean;
  double low = -HUGE_VAL, high = HUGE_VAL;
  for (int iteration = 0; iteration < 100; iteration++) {
    const ComPoisson current(log_lambda, nu);
    const double miss = std::log(current.mean) - log_mean;
    const double step = miss * current.mean / current.variance;
    if (std::isnan(step)) return log_mean < -40 ? log_mean : NAN;
    if (std::fabs(step) < 1e-10) return log_lambda - step;
    (miss > 0 ? high : low) = log_lambda;
    log_lambda -= std::fmax(-nu, std::fmin(nu, step));
    if (!(low < log_lambda && log_lambda < high)) log_lambda = (low + high) / 2;
  }
  return NAN;
}

}  // namespace
}  // namespace tmbpy
