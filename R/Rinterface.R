#' Print the R code that a template needs
#'
#' Prints a call of [MakeADFun()] with a blank for each data item and parameter that the template
#' declares.
#'
#' @param file The path of a `.cpp` file.
#' @return The lines, invisibly.
#' @examples
#' Rinterface(system.file("examples", "mvrw.cpp", package = "tmbpy"))
#' @export
Rinterface <- function(file) {
  check_string(file, "file")
  check_model_files(file)
  code <- paste(readLines(file, warn = FALSE), collapse = "\n")
  code <- gsub("(?s)/\\*.*?\\*/|//[^\n]*", "", code, perl = TRUE, useBytes = TRUE)
  found <- regmatches(code, gregexpr("\\b(DATA_|PARAMETER)[A-Z_]*\\s*\\(\\s*\\w+", code))[[1]]
  found <- found[!grepl("^DATA_(UPDATE|\\w+_INDICATOR)\\s*\\(", found)]
  blanks <- function(argument, macro) {
    names <- sub(".*\\(\\s*", "", found[startsWith(found, macro)])
    commas <- ifelse(seq_along(names) < length(names), ",", "")
    c(sprintf("  %s = list(", argument), sprintf("    %s = %s", names, commas), "  ),")
  }
  stem <- tools::file_path_sans_ext(file)
  lines <- c(
    "library(tmbpy)", sprintf("compile(%s)", deparse1(file)),
    sprintf("dyn.load(dynlib(%s))", deparse1(stem)), "obj <- MakeADFun(",
    blanks("data", "DATA_"), blanks("parameters", "PARAMETER"),
    sprintf("  DLL = %s", deparse1(basename(stem))), ")"
  )
  writeLines(lines)
  invisible(lines)
}
