// Correlated returns whose log variances follow AR(1) processes.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_ARRAY(y);  // series by time
  PARAMETER_VECTOR(phi);
  PARAMETER_VECTOR(log_sigma);
  PARAMETER_VECTOR(mu_x);
  PARAMETER_VECTOR(off_diag_x);
  PARAMETER_ARRAY(h);

  int series = y.dim(0);
  int steps = y.dim(1);

  Type nll = 0;
  for (int j = 0; j < series; j++) {
    Type sigma = exp(log_sigma(j));
    nll -= dnorm(h(j, 0), Type(0), sigma / sqrt(Type(1) - phi(j) * phi(j)), true);
    for (int t = 1; t < steps; t++) {
      nll -= dnorm(h(j, t), phi(j) * h(j, t - 1), sigma, true);
    }
  }

  UNSTRUCTURED_CORR_t<Type> correlated(off_diag_x);
  for (int t = 0; t < steps; t++) {
    vector<Type> returns = y.col(t);
    vector<Type> deviation = h.col(t);
    vector<Type> sd = exp(Type(0.5) * (mu_x + deviation));
    nll += VECSCALE(correlated, sd)(returns);
  }
  return nll;
}
