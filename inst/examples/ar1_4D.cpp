// Poisson counts over a four-dimensional field, AR(1) along each axis.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_ARRAY(N);
  PARAMETER_ARRAY(eta);
  PARAMETER(transf_phi);

  Type phi = tanh(transf_phi);
  Type nll = AR1(phi, AR1(phi, AR1(phi, AR1(phi))))(eta);
  for (int i = 0; i < N.size(); i++) {
    nll -= N[i] * eta[i] - exp(eta[i]);
  }
  return nll;
}
