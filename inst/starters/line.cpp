// A straight line with normal errors.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(x);
  DATA_VECTOR(y);
  PARAMETER(intercept);
  PARAMETER(slope);
  PARAMETER(log_sd);

  Type sd = exp(log_sd);
  ADREPORT(sd);
  vector<Type> mean = intercept + slope * x;
  return -dnorm(y, mean, sd, true).sum();
}
