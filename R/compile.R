#' Compile a model file
#'
#' A `.cpp` file is a TMB template, and is compiled against tmbpy's own `TMB.hpp`. Nothing is done
#' when neither the file nor its includes have changed. A `.py` file defines `objective(p, data)`
#' with JAX. It needs no compiler: its syntax is checked here, and [MakeADFun()] runs it, again
#' whenever it has been edited. Either way, load the model with `dyn.load(dynlib(name))`.
#'
#' @param file Path of a `.cpp` or `.py` file.
#' @param flags Flags for the C++ compiler.
#' @param safebounds,safeunload These cannot matter: indices are always checked, and a model holds
#'   no pointer into the library.
#' @param openmp,libtmb,libinit,tracesweep,framework,supernodal,longint,max.order These choose how
#'   TMB builds its derivative code into the library. Here the library only records the template
#'   and the engine differentiates it, so they cannot matter.
#' @param eigen.disable.warnings Silence the compiler's warnings about Eigen?
#' @param ... Make variables for the C++ compiler, such as `CPPFLAGS`.
#' @return 0, invisibly.
#' @examplesIf !"problem" %in% names(tmbpy_status())
#' file <- file.path(tempdir(), "line.py")
#' template(file)
#' compile(file)
#' dyn.load(dynlib(file.path(tempdir(), "line")))
#' @export
compile <- function(file, flags = "", safebounds = TRUE, safeunload = TRUE, openmp = FALSE,
                    libtmb = TRUE, libinit = TRUE, tracesweep = FALSE,
                    framework = getOption("tmb.ad.framework"), supernodal = FALSE,
                    longint = FALSE, eigen.disable.warnings = TRUE, max.order = NULL, ...) {
  check_model_files(file)
  if (is_python_file(file[1])) {
    warn_unused(c(if (!identical(flags, "")) list(flags = flags), list(...)), "compile")
    start_engine()
    cross("model_files.check_syntax", pack_path(normalizePath(file)))
  } else {
    given <- intersect(names(match.call()), setdiff(names(formals()), "..."))
    do.call(compile_cpp, c(mget(given), list(...)))
  }
  the$compiled[[model_path(tools::file_path_sans_ext(file[1]))]] <- normalizePath(file[1])
  invisible(0L)
}

is_python_file <- function(file) {
  grepl("\\.py$", file)
}

check_model_files <- function(file) {
  if (!is.character(file) || !length(file) || anyNA(file)) {
    abort(sprintf("`file` is %s. Give the path of a .cpp or .py file.", found(file)))
  }
  absent <- file[!utils::file_test("-f", file)]
  if (length(absent)) {
    abort(
      sprintf("`file` is \"%s\", which does not exist.", absent[1]),
      sprintf("Give the path of a .cpp or .py file; the working folder is %s.", getwd())
    )
  }
  if (grepl("\\.[rR]$", file[1])) {
    abort("`file` is an R script, which needs no compiling.", "Give its function to `MakeADFun()`.")
  }
  if (length(file) > 1 && any(is_python_file(file))) {
    abort("`file` has several paths. Give one .py file; it may import the files beside it.")
  }
}
