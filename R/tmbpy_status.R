#' Report the set-up
#'
#' Starts the engine, and tells which Python, packages and CHOLMOD it uses, or why it cannot start.
#'
#' @return A named character vector that prints as a table. Its element `engine` is the folder of
#'   the engine's source; if the engine cannot start, the element `problem` stands in its place.
#' @seealso [install_tmbpy()]
#' @examples
#' tmbpy_status()
#' @export
tmbpy_status <- function() {
  compiler <- Sys.which(c("g++", "clang++", "c++"))
  in_r <- c(
    tmbpy = getNamespaceVersion("tmbpy")[[1]],
    R = as.character(getRversion()),
    reticulate = getNamespaceVersion("reticulate")[[1]],
    compiler = c(compiler[nzchar(compiler)], "none (needed for C++ templates)")[[1]],
    RcppEigen = tryCatch(
      as.character(utils::packageVersion("RcppEigen")),
      error = function(error) "none (needed for C++ templates)"
    )
  )
  in_python <- tryCatch(engine_status(), tmbpy_error = function(e) c(problem = conditionMessage(e)))
  structure(c(in_r, in_python), class = "tmbpy_status")
}

engine_status <- function() {
  status <- engine_call("process.status")
  c(
    Python = sprintf("%s (%s)", status$python_version, status$python),
    engine = status$engine,
    unlist(status$packages),
    CHOLMOD = toString(status$cholmod)
  )
}

#' @export
print.tmbpy_status <- function(x, ...) {
  cat(paste0(format(names(x)), "  ", x), sep = "\n")
  invisible(x)
}
