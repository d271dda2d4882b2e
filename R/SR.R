#' A grid to sum a random effect over
#'
#' For the argument `integrate` of [MakeADFun()], which then sums the joint density over the grids,
#' one effect at a time (sequential reduction). That is exact for discrete effects. It suits models
#' whose terms each hold few effects: with grids of \eqn{k} points and terms of \eqn{d} effects, an
#' evaluation sweeps the model about \eqn{k^d} times.
#'
#' The effects leave `obj$env$par`. `obj$report()` sees them at their start values, and
#' [sdreport()] gives `NaN` for quantities that depend on them.
#'
#' @param x The breaks of the midpoint rule, ascending; or the values of a discrete effect.
#' @param discrete Is the effect discrete?
#' @return A list of class `SR`, with the points `x` and their weights `w`.
#' @examplesIf !"problem" %in% names(tmbpy_status())
#' objective <- function(p) {
#'   -sum(dbinom(p$long, 1, plogis(p$logit), log = TRUE)) -
#'     sum(dnorm(faithful$waiting, p$mu + p$shift * p$long, 6, log = TRUE))
#' }
#' parameters <- list(logit = 0, mu = 50, shift = 30, long = numeric(272))
#' grids <- list(long = SR(0:1, discrete = TRUE))
#' obj <- MakeADFun(objective, parameters, random = "long", integrate = grids, silent = TRUE)
#' nlminb(obj$par, obj$fn, obj$gr)$par
#' @export
SR <- function(x, discrete = FALSE) {
  check_flags(discrete = discrete)
  grid <- engine_call("variants.grid", pack(as_numbers(x, "x")), as.logical(discrete))
  structure(c(grid, method = "marginal_sr"), class = "SR")
}
