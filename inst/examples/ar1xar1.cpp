// Poisson counts over a lattice, AR(1) along each axis.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_ARRAY(N);
  PARAMETER_ARRAY(eta);
  PARAMETER(transf_phi1);
  PARAMETER(transf_phi2);

  Type phi1 = tanh(transf_phi1);
  Type phi2 = tanh(transf_phi2);

  // SEPARABLE takes the density of the last axis first.
  Type nll = SEPARABLE(AR1(phi2), AR1(phi1))(eta);
  for (int i = 0; i < N.size(); i++) {
    nll -= dpois(N[i], exp(eta[i]), true);
  }
  return nll;
}
