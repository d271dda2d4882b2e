// Poisson counts over a Gaussian field whose correlation decays with distance.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_MATRIX(X);
  DATA_MATRIX(distance);
  PARAMETER_VECTOR(b);
  PARAMETER(a);
  PARAMETER(log_sigma);
  PARAMETER_VECTOR(u);

  int sites = u.size();
  matrix<Type> correlation(sites, sites);
  for (int i = 0; i < sites; i++) {
    for (int j = 0; j <= i; j++) {
      correlation(i, j) = exp(-a * distance(i, j));
      correlation(j, i) = correlation(i, j);
    }
  }

  vector<Type> eta = X * b;
  eta += exp(log_sigma) * u;
  return density::MVNORM(correlation)(u) - (y * eta - exp(eta)).sum();
}
