# Poisson counts with a Gaussian field whose correlation decays exponentially with distance.
objective <- function(parameters, data) {
  getAll(parameters, data)
  eta <- X %*% b + exp(log_sigma) * u
  -dmvnorm(u, 0, exp(-a * distance), log = TRUE) - sum(y * eta - exp(eta))
}
