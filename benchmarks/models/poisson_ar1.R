# Poisson counts with group means and an AR(1) process on the log scale.
objective <- function(parameters, data) {
  getAll(parameters, data)
  phi <- tanh(transf_phi)
  sigma <- exp(log_sigma)
  -dnorm(u[1], 0, sigma / sqrt(1 - phi^2), log = TRUE) -
    sum(dnorm(u[-1], phi * u[-length(u)], sigma, log = TRUE)) -
    sum(dpois(y, exp(beta[group + 1] + u), log = TRUE))
}
