// Logistic growth of trees with a random asymptote; the trees are reused in turn.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(y);  // tree by occasion
  DATA_MATRIX(age);
  PARAMETER_VECTOR(beta);
  PARAMETER(log_sigma);
  PARAMETER(log_sigma_u);
  PARAMETER_VECTOR(u);

  Type sigma = exp(log_sigma);
  Type sigma_u = exp(log_sigma_u);
  Type midpoint = Type(726) + beta(1);
  Type time_scale = Type(356) + beta(2);

  Type nll = 0;
  for (int k = 0; k < u.size(); k++) {
    int tree = k % y.rows();
    Type effect = u(k) / sigma_u;
    nll += log_sigma_u + Type(0.5) * effect * effect;
    Type asymptote = Type(192) + beta(0) + u(k);
    for (int j = 0; j < y.cols(); j++) {
      Type mean = asymptote * invlogit((age(tree, j) - midpoint) / time_scale);
      Type residual = (y(tree, j) - mean) / sigma;
      nll += log_sigma + Type(0.5) * residual * residual;
    }
  }
  return nll;
}
