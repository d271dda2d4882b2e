# Theta-logistic population growth: log abundance X is a latent Markov process, seen with noise.
objective <- function(parameters, data) {
  getAll(parameters, data)
  K <- exp(logK)
  ADREPORT(K)
  before <- head(X, -1)
  growth <- exp(logr0) * (1 - (exp(before) / K)^exp(logtheta))
  -sum(dnorm(X[-1], before + growth, exp(logQ / 2), log = TRUE)) -
    sum(dnorm(y, X, exp(logR / 2), log = TRUE))
}
