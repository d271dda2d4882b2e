# Linear regression on many points, with no random effects.
objective <- function(parameters, data) {
  getAll(parameters, data)
  -sum(dnorm(Y, a + b * x, exp(logSigma), log = TRUE))
}
