// Linear regression on many points, with no random effects.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(Y);
  DATA_VECTOR(x);
  PARAMETER(a);
  PARAMETER(b);
  PARAMETER(logSigma);

  vector<Type> mean = a + b * x;
  return -dnorm(Y, mean, exp(logSigma), true).sum();
}
