# Logistic growth of orange trees with a random asymptote. The trees (rows of y) are repeated, so
# that there is one for each element of u.
objective <- function(parameters, data) {
  getAll(parameters, data)
  tree <- rep_len(seq_len(nrow(y)), length(u))
  maturity <- plogis((age - 726 - beta[2]) / (356 + beta[3]))
  residual <- y[tree, ] - (192 + beta[1] + u) * maturity[tree, ]
  length(u) * log_sigma_u + 0.5 * sum(u^2) / exp(2 * log_sigma_u) +
    length(residual) * log_sigma + 0.5 * sum(residual^2) / exp(2 * log_sigma)
}
