#' TMB's configuration variables
#'
#' `nthreads` is the setting of [openmp()]. The other variables steer how TMB tapes and what it
#' prints meanwhile. They are kept, so that a script may set and read them, and cannot matter.
#'
#' @param ... Values to set, by name.
#' @param DLL Cannot matter: one configuration holds for all models.
#' @return The list of all variables.
#' @examplesIf !"problem" %in% names(tmbpy_status())
#' config(tape.parallel = 0)
#' @export
config <- function(..., DLL = NULL) {
  settings <- list(
    trace.atomic = 0L, trace.optimize = 0L, trace.parallel = 0L, tape.parallel = 1L,
    optimize.instantly = 1L, optimize.parallel = 0L, autopar = 0L, debug.getListElement = 0L,
    tmbad.sparse_hessian_compress = 0L, tmbad.atomic_sparse_log_determinant = 1L,
    tmbad_deterministic_hash = 1L
  )
  given <- list(...)
  check_named_list(given, "...")
  if (length(unknown <- setdiff(names(given), c(names(settings), "nthreads")))) {
    abort(sprintf("There is no variable %s. `config()` lists them.", quoted(unknown)))
  }
  flags <- given[names(given) != "nthreads"]
  do.call(check_flags, flags)
  threads <- openmp(given[["nthreads"]])
  the$config <- replace(as.list(the$config), names(flags), lapply(flags, as.integer))
  c(replace(settings, names(the$config), the$config), nthreads = threads)
}

#' The version of TMB's interface that tmbpy follows
#'
#' @return A list of the `package` version, and `abi`, which is `NA`: no code links to tmbpy.
#' @examples
#' TMB.Version()
#' @export
TMB.Version <- function() {
  list(package = package_version("1.9.23"), abi = NA)
}
