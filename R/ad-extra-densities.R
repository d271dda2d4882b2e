#' Densities and functions that base R lacks
#'
#' For use in an objective written in R, with RTMB's names and arguments. They accept AD values and
#' plain numbers, and recycle their arguments. The engine computes the densities, so the first call
#' on plain numbers starts Python.
#'
#' * `dbinom_robust()`: binomial, with the probability on the logit scale.
#' * `dnbinom2()`: negative binomial with mean `mu` and variance `var`.
#' * `dnbinom_robust()`: the same, from `log(mu)` and `log(var - mu)`.
#' * `dlgamma()`: the logarithm of a gamma variable.
#' * `dsn()`: standard skew normal.
#' * `dSHASHo()`: sinh-arcsinh.
#' * `dtweedie()`: Tweedie with variance `phi * mu^p`, for `1 < p < 2`.
#' * `dcompois()`, `dcompois2()`: Conway-Maxwell-Poisson, by its mode and by its mean.
#' * `logspace_add()`, `logspace_sub()`: `log(exp(logx) + exp(logy))` and
#'   `log(exp(logx) - exp(logy))`, without overflow.
#'
#' @param x Where to evaluate the density.
#' @param size Number of trials.
#' @param logit_p Logit of the probability of success.
#' @param mu,mean Mean; for `dSHASHo()`, location.
#' @param var Variance.
#' @param log_mu,log_var_minus_mu Logarithms of the mean, and of the variance less the mean.
#' @param shape,scale Those of the gamma distribution.
#' @param alpha Slant.
#' @param sigma,tau Scale and tail weight.
#' @param nu Skewness for `dSHASHo()`; otherwise the dispersion, 1 for the Poisson.
#' @param phi,p Dispersion and power.
#' @param mode The rate to the power `1 / nu`.
#' @param logx,logy Logarithms of the two terms.
#' @param log Return the log density?
#' @return A vector as long as the longest argument.
#' @examples
#' logspace_add(-1000, -1000)
#' \donttest{
#' dnbinom2(0:3, mu = 2, var = 3)
#' }
#' @name extra-densities
NULL

ad_extra_density <- function(name, log, ...) ad_density(name, lapply(list(...), ad_dense), log)

#' @rdname extra-densities
#' @export
dbinom_robust <- function(x, size, logit_p, log = FALSE) {
  ad_extra_density("dbinom_robust", log, x, size, logit_p)
}

#' @rdname extra-densities
#' @export
dnbinom2 <- function(x, mu, var, log = FALSE) ad_extra_density("dnbinom2", log, x, mu, var)

#' @rdname extra-densities
#' @export
dnbinom_robust <- function(x, log_mu, log_var_minus_mu, log = FALSE) {
  ad_extra_density("dnbinom_robust", log, x, log_mu, log_var_minus_mu)
}

#' @rdname extra-densities
#' @export
dlgamma <- function(x, shape, scale, log = FALSE) ad_extra_density("dlgamma", log, x, shape, scale)

#' @rdname extra-densities
#' @export
dsn <- function(x, alpha, log = FALSE) ad_extra_density("dsn", log, x, alpha)

#' @rdname extra-densities
#' @export
dSHASHo <- function(x, mu, sigma, nu, tau, log = FALSE) {
  ad_extra_density("dSHASHo", log, x, mu, sigma, nu, tau)
}

#' @rdname extra-densities
#' @export
dtweedie <- function(x, mu, phi, p, log = FALSE) ad_extra_density("dtweedie", log, x, mu, phi, p)

#' @rdname extra-densities
#' @export
dcompois <- function(x, mode, nu, log = FALSE) ad_extra_density("dcompois", log, x, mode, nu)

#' @rdname extra-densities
#' @export
dcompois2 <- function(x, mean, nu, log = FALSE) ad_extra_density("dcompois2", log, x, mean, nu)

# On plain numbers these two stay in R, as filters call them in long scalar loops.

#' @rdname extra-densities
#' @export
logspace_add <- function(logx, logy) {
  if (is.complex(logx) || is.complex(logy)) {
    return(ad_special("logspace_add", list(logx, logy)))
  }
  gap <- -abs(logx - logy)
  gap[which(logx == logy)] <- 0
  log1p(exp(gap)) + pmax(logx, logy)
}

#' @rdname extra-densities
#' @export
logspace_sub <- function(logx, logy) {
  if (is.complex(logx) || is.complex(logy)) {
    return(ad_special("logspace_sub", list(logx, logy)))
  }
  gap <- logy - logx
  gap[which(logx == -Inf & logy == -Inf)] <- -Inf
  logx + ifelse(gap > -log(2), log(-expm1(gap)), log1p(-exp(gap)))
}
