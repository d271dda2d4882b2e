#' Objectives written in R
#'
#' [MakeADFun()] accepts an R function of the parameters that returns the joint negative
#' log-likelihood, in the style of the package RTMB. It runs the function on *AD values*, which
#' record what is done to them, and stops if the recording and the function on plain numbers
#' disagree.
#'
#' @section Operations on AD values:
#' * Arithmetic, comparisons and logic, with recycling; the `Math` group but for `signif()` and
#'   `trigamma()`; the `Summary` group; `mean()`, `var()`, `sd()`, `pmin()`, `pmax()`, `atan2()`,
#'   `diff()`, `rowSums()`, `colSums()`, `rowMeans()`, `colMeans()`, `rowsum()`, `is.na()`.
#' * All indexing and assignment, also into a plain vector or matrix; `c()`, `rep()`, `cbind()`,
#'   `rbind()`, `matrix()`, `array()`, `diag()`, `t()`, `aperm()`, `outer()`, `kronecker()`,
#'   `sweep()`, `unlist()`, `ifelse()` and the `apply()` family.
#' * `%*%`, `crossprod()`, `tcrossprod()`, `solve()`, `chol()`, `chol2inv()`, `backsolve()`,
#'   `forwardsolve()`, `determinant()`, `det()`, `cov2cor()`; arithmetic, products and indexing with
#'   sparse matrices of the Matrix package.
#' * The density and distribution functions of the normal, log-normal, logistic, Cauchy,
#'   exponential, Weibull, gamma, chi-squared, beta, t, F, Poisson, binomial and negative binomial
#'   distributions, and the quantile functions of all but the last three;
#'   `dunif()`, `dmultinom()`,
#'   `lbeta()`, `lchoose()` and the Bessel functions; [extra-densities], [gaussian-densities] and
#'   [dseparable()].
#' * `Matrix::expm()`, [expAv()], `eigen()` of a symmetric matrix, `integrate()`, `uniroot()`,
#'   `splinefun()`, [interpol1Dfun()], [interpol2Dfun()] and [MakeTape()].
#' * `fft()` and complex arithmetic: see [adcomplex()].
#'
#' @section Branches:
#' `ifelse()`, `pmin()` and `pmax()` record both sides. A plain `if`, a logical index, `sort()` or
#' `as.integer()` on an AD value records the way taken, and the function is recorded again whenever
#' that changes, which is right but slow.
#'
#' @section Helper functions:
#' The recorder follows calls into your own functions, and into packages that are pure R or that
#' use tmbpy or RTMB. In any other function, start work vectors with [AD()].
#'
#' @section Simulation:
#' `obj$simulate()` draws the random effects, and the data marked with `OBS()`, from the densities
#' that the function calls on them with `log = TRUE`. The density's first argument may be a simple
#' invertible function of them, such as `diff(u)` or `log(y)`.
#'
#' @param ... Lists or data frames whose elements all have names.
#' @param warn Warn if a variable of the function is overwritten?
#' @param x For `REPORT()` and `ADREPORT()`, a value to report under the name of its expression.
#'   For `OBS()`, observations. For `%~%`, the first argument of the density.
#' @param distr A call of a density, without its first argument and `log`.
#' @return `getAll()` makes each element a variable of the calling function. `REPORT()` adds a
#'   value to `obj$report()`, and `ADREPORT()` to [sdreport()]; both return it invisibly. `OBS()`
#'   returns `x`, or in a simulation a stand-in for it.
#'
#'   `x %~% distr` subtracts the log density from the variable `.nll` of the calling function, which
#'   starts at 0 and becomes that function's value.
#' @examples
#' data <- list(count = c(3, 0, 4, 7, 2, 9))
#' objective <- function(parameters) {
#'   getAll(parameters, data)
#'   count <- OBS(count)
#'   sd <- exp(log_sd)
#'   ADREPORT(sd)
#'   u %~% dnorm(0, sd)
#'   count %~% dpois(exp(mu + u))
#' }
#' parameters <- list(mu = 0, log_sd = 0, u = numeric(6))
#' objective(parameters)
#' \donttest{
#' obj <- MakeADFun(objective, parameters, random = "u", silent = TRUE)
#' opt <- nlminb(obj$par, obj$fn, obj$gr)
#' obj$simulate()
#' }
#' @name r-objectives
NULL

#' @rdname r-objectives
#' @export
getAll <- function(..., warn = TRUE) {
  frame <- parent.frame()
  for (values in list(...)) {
    values <- as.list(values)
    if (length(values) > 0L && (is.null(names(values)) || !all(nzchar(names(values))))) {
      ad_stop("Every element of the lists given to getAll() needs a name.")
    }
    taken <- if (warn) intersect(names(values), names(frame))
    if (length(taken) > 0L) {
      warning("getAll() overwrites ", toString(paste0("`", taken, "`")), ".", call. = FALSE)
    }
    list2env(lapply(values, ad_follow), frame)
  }
  invisible()
}

ad_label <- function(code) deparse1(ad_restore(code))

#' @rdname r-objectives
#' @export
REPORT <- function(x) {
  run <- ad_state$run
  if (!is.null(run)) run$report[ad_label(substitute(x))] <- list(x)
  invisible(x)
}

#' @rdname r-objectives
#' @export
ADREPORT <- function(x) {
  run <- ad_state$run
  if (!is.null(run)) {
    value <- ad_dense(x)
    if (!is.complex(value)) ad_check_numeric(value)
    run$adreport <- c(run$adreport, stats::setNames(list(value), ad_label(substitute(x))))
  }
  invisible(x)
}

#' @rdname r-objectives
#' @export
OBS <- function(x) {
  if (!is.null(ad_state$run$given) || !is.null(ad_state$run$observing)) {
    return(ad_observe(ad_label(substitute(x)), x))
  }
  simulation <- ad_state$run$simulation
  if (is.null(simulation) || ad_varies(x)) {
    return(x)
  }
  name <- ad_label(substitute(x))
  for (k in which(names(simulation$items) == name)) {
    if (identical(simulation$originals[[k]], x)) {
      return(simulation$items[[k]])
    }
  }
  ad_check_numeric(x)
  ad_to_simulate(name, x)
}

#' @rdname r-objectives
#' @export
`%~%` <- function(x, distr) {
  frame <- parent.frame()
  call <- substitute(distr)
  if (!is.call(call)) ad_stop("The right side of `%~%` must be a call, such as dnorm(0, 1).")
  density <- eval(as.call(c(call[[1L]], substitute(x), as.list(call)[-1L], log = TRUE)), frame)
  if (is.null(frame$.nll)) {
    frame$.nll <- 0
    # returnValue() has no value while an error unwinds, and return() would swallow the error.
    finish <- quote(if (!identical(returnValue(quote(.failed)), quote(.failed))) return(.nll))
    if (!identical(frame, globalenv())) do.call(on.exit, list(finish, TRUE), envir = frame)
  }
  frame$.nll <- frame$.nll - sum(density)
  invisible(frame$.nll)
}
