// Poisson counts with group means and an AR(1) process on the log scale.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_IVECTOR(group);
  PARAMETER_VECTOR(beta);
  PARAMETER(transf_phi);
  PARAMETER(log_sigma);
  PARAMETER_VECTOR(u);

  Type phi = tanh(transf_phi);
  Type sigma = exp(log_sigma);
  Type nll = -dnorm(u(0), Type(0), sigma / sqrt(Type(1) - phi * phi), true);
  for (int t = 1; t < u.size(); t++) nll -= dnorm(u(t), phi * u(t - 1), sigma, true);
  for (int t = 0; t < u.size(); t++) nll -= dpois(y(t), exp(beta(group(t)) + u(t)), true);
  return nll;
}
