#' Write a first model file
#'
#' Writes a straight-line regression to edit into a model of your own.
#'
#' @param file Path of a new `.cpp` or `.py` file, or `NULL` to print the C++ template.
#' @return The text's lines, invisibly.
#' @examples
#' template()
#' @export
template <- function(file = NULL) {
  if (!is.null(file)) {
    check_string(file, "file")
    if (file.exists(file)) abort(sprintf("`file` is \"%s\", which exists. Give a new name.", file))
  }
  starter <- if (isTRUE(is_python_file(file))) "line.py" else "line.cpp"
  lines <- readLines(system.file("starters", starter, package = "tmbpy"))
  writeLines(lines, if (is.null(file)) stdout() else file)
  invisible(lines)
}
