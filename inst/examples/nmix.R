# An N-mixture model: repeated counts at sites of unknown abundance, with a random effect of the
# observer on detection. `observer` counts from 0.
objective <- function(parameters, data) {
  getAll(parameters, data)
  tiny <- 1e-12
  detection <- plogis(p0 + p1 * x + exp(log_sigma) * matrix(u[observer + 1], nrow(y)))
  log_missed <- log(1 + tiny - detection)
  # The log probability of a site's counts is linear in its abundance, but for a term in the data.
  intercept <- rowSums(y * (log(detection + tiny) - log_missed))
  slope <- rowSums(log_missed)
  log_prior <- dpois(N, exp(log_lambda), log = TRUE)
  most_seen <- apply(y, 1, max)
  likelihood <- numeric(nrow(y))
  for (k in seq_along(N)) {
    sites <- which(most_seen <= N[k])
    log_ways <- rowSums(lchoose(N[k], y))[sites]
    likelihood[sites] <- likelihood[sites] +
      exp(log_prior[k] + log_ways + intercept[sites] + N[k] * slope[sites])
  }
  0.5 * sum(u^2) - sum(log(tiny + likelihood))
}
