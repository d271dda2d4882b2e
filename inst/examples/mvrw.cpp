// Random walk with correlated steps, observed with noise.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_ARRAY(obs);  // state by time
  PARAMETER(transf_rho);
  PARAMETER_VECTOR(logsds);
  PARAMETER_VECTOR(logsdObs);
  PARAMETER_ARRAY(u);

  int states = obs.dim(0);
  int steps = obs.dim(1);
  Type rho = tanh(transf_rho);
  vector<Type> sds = exp(logsds);
  vector<Type> sd_observation = exp(logsdObs);

  matrix<Type> covariance(states, states);
  for (int i = 0; i < states; i++) {
    Type correlation = 1;
    for (int j = i; j < states; j++) {
      covariance(i, j) = correlation * sds(i) * sds(j);
      covariance(j, i) = covariance(i, j);
      correlation *= rho;
    }
  }
  density::MVNORM_t<Type> step_density(covariance);

  Type nll = 0;
  for (int t = 1; t < steps; t++) {
    vector<Type> step = u.col(t) - u.col(t - 1);
    nll += step_density(step);
  }
  for (int t = 0; t < steps; t++) {
    for (int i = 0; i < states; i++) {
      nll -= dnorm(obs(i, t), u(i, t), sd_observation(i), true);
    }
  }

  ADREPORT(rho);
  ADREPORT(sds);
  return nll;
}
