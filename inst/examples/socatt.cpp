// Ordinal responses under a cumulative logit model with a random group effect.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IVECTOR(y);  // categories from 0
  DATA_MATRIX(X);
  DATA_IVECTOR(group);
  PARAMETER_VECTOR(b);
  PARAMETER(logsigma);
  PARAMETER_VECTOR(tmpk);
  PARAMETER_VECTOR(u);

  int highest = tmpk.size();
  vector<Type> alpha(highest);
  alpha(0) = tmpk(0);
  for (int s = 1; s < highest; s++) alpha(s) = alpha(s - 1) + exp(tmpk(s));

  Type sigma = exp(logsigma);
  vector<Type> fixed_part = X * b;

  Type nll = -dnorm(u, Type(0), Type(1), true).sum();
  for (int i = 0; i < y.size(); i++) {
    Type eta = fixed_part(i) + sigma * u(group(i));
    Type probability = 1;
    if (y(i) < highest) probability = invlogit(alpha(y(i)) - eta);
    if (y(i) > 0) probability -= invlogit(alpha(y(i) - 1) - eta);
    nll -= log(Type(1e-20) + probability);
  }

  ADREPORT(alpha);
  return nll;
}
