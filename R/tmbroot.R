#' A profile likelihood interval
#'
#' Finds where the likelihood profile has risen by `target`, by Newton's method. That is quicker and
#' more exact than reading it from [tmbprofile()]. `obj` must be fitted, and is left as it was.
#'
#' @inheritParams tmbprofile
#' @param target The rise of the objective at the limits.
#' @param parm.range How far to search.
#' @param sd.range Where `parm.range` is `NA`, the search ends this many standard errors from the
#'   estimate. One number, or one for each side.
#' @param trace Print the number of evaluations?
#' @param continuation Cannot matter: each minimum starts from its neighbours.
#' @return The limits `lwr` and `upr`, each `NA` if the profile does not reach `target` in the
#'   range. The attribute `iter` counts the evaluations.
#' @inherit tmbprofile examples
#' @export
tmbroot <- function(obj, name = NULL, target = 0.5 * stats::qchisq(0.95, df = 1), lincomb = NULL,
                    parm.range = c(NA, NA), sd.range = 7, trace = FALSE, continuation = FALSE) {
  state <- object_state(obj)
  check_flags(trace = trace, continuation = continuation)
  limits <- profile_roots(
    state, combination(state, name, lincomb)$weights, as_number(target, "target"),
    as_numbers(parm.range, "parm.range"), as_numbers(sd.range, "sd.range")
  )
  if (trace) cat("Evaluations:", attr(limits, "iter"), "\n")
  limits
}

profile_roots <- function(state, weights, target, range, reach) {
  found <- model_call(state, "tools.root", pack(weights), target, pack(range), pack(reach))
  limits <- c(lwr = found$lower, upr = found$upper)
  structure(replace(limits, is.na(limits), NA), iter = found$evaluations)
}
