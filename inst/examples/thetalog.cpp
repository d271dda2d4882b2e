// Theta-logistic population growth, observed with noise.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  PARAMETER_VECTOR(X);  // log abundance
  PARAMETER(logr0);
  PARAMETER(logtheta);
  PARAMETER(logK);
  PARAMETER(logQ);
  PARAMETER(logR);

  Type r0 = exp(logr0);
  Type theta = exp(logtheta);
  Type K = exp(logK);
  Type sd_process = sqrt(exp(logQ));
  Type sd_observation = sqrt(exp(logR));

  Type nll = 0;
  for (int t = 1; t < X.size(); t++) {
    Type growth = r0 * (Type(1) - pow(exp(X(t - 1)) / K, theta));
    nll -= dnorm(X(t), X(t - 1) + growth, sd_process, true);
  }
  nll -= dnorm(y, X, sd_observation, true).sum();

  ADREPORT(K);
  return nll;
}
