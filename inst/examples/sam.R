# A state-space assessment of a fish stock with 7 ages. U holds log numbers and then log fishing
# mortalities, a column for each year. `year`, `age` and `fleet` count from 0.
objective <- function(parameters, data) {
  getAll(parameters, data)
  logN <- U[1:7, ]
  logF <- U[c(8:13, 13), ]
  Z <- exp(logF) + t(natMor)
  years <- ncol(U)

  correlation <- matrix(rho, 6, 6)
  diag(correlation) <- 1
  nll <- -sum(dmvnorm(diff(t(U[8:13, ])), 0, exp(2 * logSdLogFsta) * correlation, log = TRUE))

  ssb <- colSums(exp(logN) * t(propMat * weight))
  ADREPORT(ssb)
  spawners <- ssb[-years]
  survivors <- (logN - Z)[, -years]
  expected <- rbind(
    rec_loga + log(spawners) - log(1 + exp(rec_logb) * spawners),
    survivors[1:5, ],
    log(exp(survivors[6, ]) + exp(survivors[7, ]))
  )
  nll <- nll - sum(dnorm(logN[, -1], expected, exp(logSdLogN)[c(1, rep(2, 6))], log = TRUE))

  cell <- cbind(age + 1, year + 1)
  catch <- fleet == 0
  predicted <- numeric(length(obs))
  predicted[catch] <- (logN + logF - log(Z) + log(1 - exp(-Z)))[cell][catch]
  predicted[!catch] <- (logN - 0.125 * Z)[cell][!catch] + logFpar[age[!catch] + 1]
  group <- ifelse(catch, pmin(age, 2), 3 + pmin(age, 1)) + 1
  nll - sum(dnorm(log(obs), predicted, exp(logSdLogObs)[group], log = TRUE))
}
