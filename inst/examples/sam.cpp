// State-space assessment of a fish stock from catches and a survey.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IVECTOR(year);
  DATA_IVECTOR(fleet);  // 0 is the catch, 1 the survey
  DATA_IVECTOR(age);
  DATA_VECTOR(obs);
  DATA_MATRIX(natMor);  // year by age, like the next two
  DATA_MATRIX(propMat);
  DATA_MATRIX(weight);
  PARAMETER_VECTOR(logFpar);
  PARAMETER(logSdLogFsta);
  PARAMETER_VECTOR(logSdLogN);
  PARAMETER_VECTOR(logSdLogObs);
  PARAMETER(rec_loga);
  PARAMETER(rec_logb);
  PARAMETER(rho);
  PARAMETER_ARRAY(U);  // log N of each age, then log F of all ages but the oldest; by year

  int years = natMor.rows();
  int ages = natMor.cols();
  int oldest = ages - 1;
  Type sd_F = exp(logSdLogFsta);
  vector<Type> sd_N = exp(logSdLogN);
  vector<Type> sd_observation = exp(logSdLogObs);

  matrix<Type> logN(ages, years), logF(ages, years), Z(ages, years);
  vector<Type> ssb(years);
  for (int t = 0; t < years; t++) {
    ssb(t) = 0;
    for (int a = 0; a < ages; a++) {
      logN(a, t) = U(a, t);
      logF(a, t) = U(ages + std::min(a, oldest - 1), t);
      Z(a, t) = exp(logF(a, t)) + natMor(t, a);
      ssb(t) += exp(logN(a, t)) * propMat(t, a) * weight(t, a);
    }
  }

  matrix<Type> covariance(oldest, oldest);
  covariance.fill(rho * sd_F * sd_F);
  for (int a = 0; a < oldest; a++) covariance(a, a) = sd_F * sd_F;
  density::MVNORM_t<Type> fishing_density(covariance);

  Type nll = 0;
  for (int t = 1; t < years; t++) {
    vector<Type> change(oldest);
    for (int a = 0; a < oldest; a++) change(a) = logF(a, t) - logF(a, t - 1);
    nll += fishing_density(change);

    vector<Type> mean(ages);
    mean(0) = rec_loga + log(ssb(t - 1)) - log(Type(1) + exp(rec_logb) * ssb(t - 1));
    for (int a = 1; a < ages; a++) mean(a) = logN(a - 1, t - 1) - Z(a - 1, t - 1);
    mean(oldest) = log(exp(mean(oldest)) + exp(logN(oldest, t - 1) - Z(oldest, t - 1)));
    for (int a = 0; a < ages; a++) {
      nll -= dnorm(logN(a, t), mean(a), sd_N(std::min(a, 1)), true);
    }
  }

  for (int i = 0; i < obs.size(); i++) {
    int t = year(i);
    int a = age(i);
    Type mean, sd;
    if (fleet(i) == 0) {
      mean = logN(a, t) + logF(a, t) - log(Z(a, t)) + log(Type(1) - exp(-Z(a, t)));
      sd = sd_observation(std::min(a, 2));
    } else {
      mean = logN(a, t) - Type(0.125) * Z(a, t) + logFpar(a);
      sd = sd_observation(3 + std::min(a, 1));
    }
    nll -= dnorm(log(obs(i)), mean, sd, true);
  }

  ADREPORT(ssb);
  return nll;
}
