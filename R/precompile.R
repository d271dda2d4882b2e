#' Build what all templates share
#'
#' Compiles the C++ runtime and header into tmbpy's cache now. Otherwise the first [compile()] does.
#'
#' @param all Cannot matter: there is one runtime.
#' @param clean Remove it from the cache instead?
#' @param trace Tell where it is?
#' @param get.header Not supported: a package cannot link to tmbpy.
#' @param ... Any other argument gives a warning.
#' @return `NULL`, invisibly.
#' @export
precompile <- function(all = TRUE, clean = FALSE, trace = TRUE, get.header = FALSE, ...) {
  check_flags(all = all, clean = clean, trace = trace, get.header = get.header)
  refuse_if(get.header, "get.header", "Give `compile()` each template as one file.")
  warn_unused(list(...), "precompile")
  toolchain <- cpp_toolchain()
  runtime <- cpp_runtime(toolchain)
  if (clean) unlink(runtime$folder, recursive = TRUE) else build_runtime(runtime, toolchain)
  if (trace) message(if (clean) "Removed " else "The runtime is in ", runtime$folder)
  invisible()
}
