#' Order the random effects for a sparse factor
#'
#' In TMB this searches for a better ordering of the Hessian. The engine does that for every model,
#' so a script may keep the call and nothing is left for it to do.
#'
#' @inheritParams newtonOption
#' @return `NULL`, invisibly.
#' @export
runSymbolicAnalysis <- function(obj) {
  object_state(obj)
  invisible()
}
