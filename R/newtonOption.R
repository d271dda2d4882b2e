#' Set options of the search for the mode
#'
#' The options are also accepted as `inner.control` in [MakeADFun()].
#'
#' \describe{
#'   \item{`maxit`}{The most Newton iterations.}
#'   \item{`tol`, `grad.tol`, `step.tol`}{The search ends when the root mean square of the remaining
#'     step, in standard deviations of the random effects, is below the smallest of those given.}
#'   \item{`trace`}{Print a line for each iteration?}
#' }
#' TMB's `smartsearch`, `alpha`, `ustep`, `power`, `u0`, `mgcmax`, `tol10`, `super` and `silent`
#' tune its own steps and factorisation. They are accepted and cannot matter here: the engine
#' takes a plain Newton step where that lowers the objective, and safeguards it where not. Nor can
#' the options of its `intern` solver, such as `sparse` and `lowrank`.
#'
#' @param obj The result of [MakeADFun()].
#' @param ... Options, by name.
#' @return All the options that are set, invisibly.
#' @examplesIf !"problem" %in% names(tmbpy_status())
#' obj <- MakeADFun(function(p) sum(exp(p$u) - p$u), list(u = 1), random = "u")
#' newtonOption(obj, maxit = 50, tol = 1e-10)
#' @export
newtonOption <- function(obj, ...) {
  state <- object_state(obj)
  options <- list(...)
  check_named_list(options, "...")
  set_inner_control(state, replace(as.list(state$inner_control), names(options), options))
  invisible(state$inner_control)
}

intern_options <- c(
  "sparse", "lowrank", "decompose", "simplify", "max_reject", "ok_exit_if_pdhess", "grad_tol",
  "step_tol", "on_failure_return_nan", "on_failure_give_warning", "signif_abs_reduction",
  "signif_rel_reduction"
)

# TMB's options as the engine's.
newton_options <- function(control) {
  if (!is.null(control)) check_named_list(control, "inner.control")
  tolerances <- c("tol", "grad.tol", "step.tol")
  tuning <- c("smartsearch", "alpha", "ustep", "power", "u0", "mgcmax", "tol10", "super", "silent")
  tuning <- c(tuning, intern_options)
  unknown <- setdiff(names(control), c("maxit", tolerances, "trace", tuning))
  if (length(unknown)) {
    abort(sprintf("There is no inner option %s. Use `maxit`, `tol` or `trace`.", quoted(unknown)))
  }
  for (name in intersect(names(control), c("maxit", tolerances))) {
    x <- control[[name]]
    if (!is.numeric(x) || !isTRUE(x > 0 & x < Inf)) {
      abort(sprintf("The inner option `%s` is %s. Give a positive number.", name, found(x)))
    }
  }
  tol <- unlist(control[tolerances])
  options <- list(trace = isTRUE(control[["trace"]] > 0))
  if (length(tol)) options$tol <- as.double(min(tol))
  if (length(control[["maxit"]])) options$maxit <- as.integer(min(ceiling(control$maxit), 1e9))
  options
}
