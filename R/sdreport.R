#' Standard errors of a fitted model
#'
#' The covariance \eqn{V} of the fixed parameters \eqn{\theta} is the inverse Hessian of `obj$fn`.
#' For the random effects \eqn{u} and each reported quantity \eqn{\phi(u, \theta)}, the delta method
#' gives
#' \deqn{\phi_u H^{-1} \phi_u^T + (\phi_u J + \phi_\theta) V (\phi_u J + \phi_\theta)^T,}{
#'   phi_u H^-1 phi_u' + (phi_u J + phi_theta) V (phi_u J + phi_theta)',}
#' where \eqn{H} is the Hessian in \eqn{u} and \eqn{J} the derivative of the mode in \eqn{\theta}.
#' `obj` is left as it was.
#'
#' @inheritParams newtonOption
#' @param par.fixed The estimate; by default the best point that `obj` has evaluated.
#' @param hessian.fixed The Hessian of `obj$fn` there, if it is known.
#' @param getJointPrecision Also give the precision of all parameters, fixed and random?
#' @param bias.correct,bias.correct.control Not supported: `bias.correct = TRUE` is an error, and
#'   its control has no use without it.
#' @param ignore.parm.uncertainty Take \eqn{V} as zero?
#' @param getReportCovariance Give the covariance of the reported quantities, not only their errors?
#' @param skip.delta.method Leave the errors of the reported quantities as `NA`?
#' @return A list of class `sdreport`, with `value`, `sd` and `cov` of the reported quantities;
#'   `par.fixed`, `cov.fixed`, `gradient.fixed` and `pdHess`; and for a model with random effects
#'   `par.random`, `diag.cov.random` and, if asked for, `jointPrecision`.
#' @seealso [summary.sdreport()]
#' @inherit MakeADFun examples
#' @export
sdreport <- function(obj, par.fixed = NULL, hessian.fixed = NULL, getJointPrecision = FALSE,
                     bias.correct = FALSE,
                     bias.correct.control = list(sd = FALSE, split = NULL, nsplit = NULL),
                     ignore.parm.uncertainty = FALSE, getReportCovariance = TRUE,
                     skip.delta.method = FALSE) {
  state <- object_state(obj)
  check_flags(
    getJointPrecision = getJointPrecision, bias.correct = bias.correct,
    ignore.parm.uncertainty = ignore.parm.uncertainty, getReportCovariance = getReportCovariance,
    skip.delta.method = skip.delta.method
  )
  refuse_if(bias.correct, "bias.correct", "Leave it out, for estimates at the mode.")
  if (!is.null(par.fixed)) check_numeric(par.fixed, "par.fixed")
  if (!is.null(hessian.fixed)) check_numeric(as.matrix(hessian.fixed), "hessian.fixed")
  options <- list(
    get_joint_precision = getJointPrecision && length(state$layout$random) > 0,
    get_report_covariance = as.logical(getReportCovariance),
    ignore_parm_uncertainty = as.logical(ignore.parm.uncertainty),
    skip_delta_method = as.logical(skip.delta.method)
  )
  hessian <- if (!is.null(hessian.fixed)) pack(as.matrix(hessian.fixed))
  result <- model_call(state, "queries.sdreport", pack(par.fixed), hessian, options)
  if (ignore.parm.uncertainty) result$cov_fixed[] <- 0
  if (skip.delta.method) result$sd[] <- NA
  new_sdreport(result, state$layout)
}

new_sdreport <- function(result, layout) {
  names <- names(layout$par)
  fixed <- names[layout$fixed]
  dims <- report_dims(result$shapes)
  random <- if (length(layout$random)) layout$random
  report <- list(
    value = stats::setNames(result$value, rep(names(dims), vapply(dims, prod, 0))),
    sd = result$sd,
    cov = if (is.null(result[["cov"]])) NA else result[["cov"]],
    par.fixed = stats::setNames(result$par_fixed, fixed),
    cov.fixed = matrix(result$cov_fixed, length(fixed), dimnames = list(fixed, fixed)),
    pdHess = result$pd_hess,
    gradient.fixed = if (is.null(random)) t(result$gradient_fixed) else result$gradient_fixed
  )
  if (!is.null(random)) {
    report$par.random <- stats::setNames(result$par_random, names[random])
    report$diag.cov.random <- result$diag_cov_random
  }
  if (!is.null(result$joint_precision)) {
    precision <- symmetric(result$joint_precision)
    covered <- if (nrow(precision) == length(names)) names else names[random]
    dimnames(precision) <- list(covered, covered)
    report$jointPrecision <- precision
  }
  report$env <- list2env(
    list(parameters = layout$parameters, random = random, ADreportDims = dims, layout = layout),
    parent = emptyenv()
  )
  structure(report, class = c("tmbpy_sdreport", "sdreport"))
}
