# Ordinal regression with a random effect of the group. `y` and `group` count from 0.
objective <- function(parameters, data) {
  getAll(parameters, data)
  alpha <- cumsum(c(tmpk[1], exp(tmpk[-1])))
  ADREPORT(alpha)
  eta <- as.vector(X %*% b) + exp(logsigma) * u[group + 1]
  probability <- rep(1, length(y))
  capped <- y < length(alpha)
  probability[capped] <- plogis(alpha[y[capped] + 1] - eta[capped])
  probability[y > 0] <- probability[y > 0] - plogis(alpha[y[y > 0]] - eta[y > 0])
  -sum(dnorm(u, log = TRUE)) - sum(log(1e-20 + probability))
}
