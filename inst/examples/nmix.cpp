// Binomial counts of a Poisson abundance, with random observer effects on detection.
#include <TMB.hpp>

double log_choose(double n, double k) {
  return std::lgamma(n + 1) - std::lgamma(k + 1) - std::lgamma(n - k + 1);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IMATRIX(y);  // site by visit
  DATA_VECTOR(x);
  DATA_IVECTOR(N);  // candidate abundances
  DATA_IMATRIX(observer);
  PARAMETER(log_lambda);
  PARAMETER(p0);
  PARAMETER(p1);
  PARAMETER(log_sigma);
  PARAMETER_VECTOR(u);

  const Type eps = 1e-12;
  int visits = y.cols();
  Type lambda = exp(log_lambda);
  Type sigma = exp(log_sigma);

  vector<Type> log_prior(N.size());
  for (int k = 0; k < N.size(); k++) {
    log_prior(k) = dpois(Type(N(k)), lambda, true);
  }

  Type nll = Type(0.5) * (u * u).sum();
  for (int i = 0; i < y.rows(); i++) {
    // The site's binomial terms are linear in the abundance, so sum over visits once.
    Type log_odds = 0;
    Type log_missed = 0;
    for (int j = 0; j < visits; j++) {
      Type p = invlogit(p0 + p1 * x(i) + sigma * u(observer(i, j)));
      Type log_q = log(Type(1) + eps - p);
      log_odds += Type(y(i, j)) * (log(p + eps) - log_q);
      log_missed += log_q;
    }
    int most_seen = y.row(i).maxCoeff();
    Type likelihood = 0;
    for (int k = 0; k < N.size(); k++) {
      if (N(k) < most_seen) continue;
      double log_ways = 0;
      for (int j = 0; j < visits; j++) log_ways += log_choose(N(k), y(i, j));
      likelihood += exp(log_prior(k) + Type(log_ways) + log_odds + Type(N(k)) * log_missed);
    }
    nll -= log(eps + likelihood);
  }
  return nll;
}
