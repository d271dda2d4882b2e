# Multivariate stochastic volatility: each row of h is the AR(1) log variance of a row of y.
objective <- function(parameters, data) {
  getAll(parameters, data)
  sigma <- exp(log_sigma)
  nll <- -sum(dnorm(h[, 1], 0, sigma / sqrt(1 - phi^2), log = TRUE)) -
    sum(dnorm(h[, -1], phi * h[, -ncol(h)], sigma, log = TRUE))

  # off_diag_x fills the lower triangle a row at a time.
  root <- diag(nrow(h))
  root[upper.tri(root)] <- off_diag_x
  correlation <- cov2cor(crossprod(root))
  log_sd <- (mu_x + h) / 2
  nll + sum(log_sd) - sum(dmvnorm(t(y * exp(-log_sd)), 0, correlation, log = TRUE))
}
