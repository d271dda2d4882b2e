# Logistic growth of five orange trees, each with its own random asymptote.

library(tmbpy)

tree <- as.integer(as.character(Orange$Tree))

objective <- function(p) {
  sd_tree <- exp(p$log_sd_tree)
  sd <- exp(p$log_sd)
  ADREPORT(sd_tree)
  ADREPORT(sd)
  size <- (p$asymptote + p$u[tree]) / (1 + exp((p$midpoint - Orange$age) / p$scale))
  -sum(dnorm(p$u, 0, sd_tree, log = TRUE)) - sum(dnorm(Orange$circumference, size, sd, log = TRUE))
}

parameters <- list(
  asymptote = 200, midpoint = 700, scale = 350, log_sd_tree = 3, log_sd = 2, u = numeric(5)
)
obj <- MakeADFun(objective, parameters, random = "u", silent = TRUE)
opt <- nlminb(obj$par, obj$fn, obj$gr, scale = 1 / obj$par)

cat("From R: negative log-likelihood", format(opt$objective, digits = 9), "\n")
print(summary(sdreport(obj)), digits = 5)
