#' Debug a script
#'
#' In TMB this finds the line of a template that aborts R. Here such a fault is an ordinary error
#' that names the line, so the function stops and says so.
#'
#' @param file,interactive Cannot matter.
#' @return Nothing: it is always an error.
#' @export
gdbsource <- function(file, interactive = FALSE) {
  refuse_if(TRUE, "gdbsource()", paste(
    "Use `source()`: a template's bad index or size is an ordinary error that names its line.",
    "For a crash, run `R -d gdb`."
  ))
}
