#' Run an example
#'
#' Fits one of the case studies of the TMB paper to simulated data. Each comes as a JAX function,
#' a C++ template and an R function, in `system.file("examples", package = "tmbpy")`.
#'
#' @param name An example's name, with the extension `.cpp` or `.R` for that version and otherwise
#'   the JAX function; or `NULL` to list the examples.
#' @param all Run every example?
#' @param thisR Run in this R process, and leave `obj`, `opt` and `rep` in the caller's environment?
#'   Otherwise run in a new one.
#' @param clean Compile a template even if it has not changed?
#' @param exfolder A folder of examples of your own, each a script `name.R` beside its model
#'   `name.cpp` or `name.py`. The model is compiled, and the script is run in that folder.
#' @param dontrun Only compile?
#' @param subarch Cannot matter: a library is built for the running R alone.
#' @param ... Arguments of [compile()].
#' @return The names of the examples, invisibly.
#' @examples
#' runExample()
#' @examplesIf !"problem" %in% names(tmbpy_status())
#' runExample("thetalog")
#' @export
runExample <- function(name = NULL, all = FALSE, thisR = TRUE, clean = FALSE, exfolder = NULL,
                       dontrun = FALSE, subarch = TRUE, ...) {
  check_flags(all = all, thisR = thisR, clean = clean, dontrun = dontrun)
  folder <- if (is.null(exfolder)) system.file("examples", package = "tmbpy") else exfolder
  check_string(folder, "exfolder")
  available <- unique(tools::file_path_sans_ext(list.files(folder, "^[^_].*\\.(cpp|py)$")))
  if (all) name <- available
  if (is.null(name)) {
    cat("Examples in ", folder, ":\n", paste0("  ", available, "\n"), sep = "")
    return(invisible(available))
  }
  if (!is.character(name) || !all(tools::file_path_sans_ext(name) %in% available)) {
    abort(sprintf("`name` is %s. The examples are: %s.", found(name), toString(available)))
  }
  if (!thisR) {
    run_in_new_process(list(name, clean = clean, exfolder = exfolder, dontrun = dontrun, ...))
  } else {
    for (one in name) {
      file <- if (is.null(exfolder)) copy_example(one, folder) else own_example(one, folder)
      if (!endsWith(file, ".R")) compile_example(file, clean, ...)
      if (!dontrun) run_example(file, is.null(exfolder), parent.frame())
    }
  }
  invisible(name)
}

# The installed folder may be read-only, so a template is compiled in a copy.
copy_example <- function(name, folder) {
  file <- file.path(folder, if (nzchar(tools::file_ext(name))) name else paste0(name, ".py"))
  if (!file.exists(file)) abort(sprintf("`name` is \"%s\". End it in .py, .cpp or .R.", name))
  if (!endsWith(file, ".cpp")) {
    return(file)
  }
  copy <- file.path(tempdir(), "tmbpy-examples", name)
  dir.create(dirname(copy), showWarnings = FALSE)
  file.copy(file, copy)
  copy
}

own_example <- function(name, folder) {
  files <- file.path(folder, paste0(name, c("", ".cpp", ".py")))
  files[utils::file_test("-f", files)][1]
}

compile_example <- function(file, clean, ...) {
  if (clean) unlink(paste0(tools::file_path_sans_ext(file), .Platform$dynlib.ext))
  compile(file, ...)
}

run_example <- function(file, bundled, caller) {
  stem <- tools::file_path_sans_ext(file)
  if (!bundled) {
    return(source(paste0(stem, ".R"), local = caller, chdir = TRUE))
  }
  inputs <- example_inputs(basename(stem))
  if (endsWith(file, ".R")) {
    model <- list(example_function(file, inputs$data))
  } else {
    dyn.load(dynlib(stem))
    model <- list(inputs$data, DLL = basename(stem))
  }
  obj <- do.call(MakeADFun, c(model, inputs[c("parameters", "random")], silent = TRUE))
  opt <- stats::nlminb(obj$par, obj$fn, obj$gr, lower = inputs$lower, upper = inputs$upper)
  list2env(list(obj = obj, opt = opt, rep = print(sdreport(obj))), caller)
}

# The recorder follows a user's functions but not a package's, so the closure is made outside tmbpy.
example_function <- function(file, data) {
  scope <- list2env(list(objective = objective_in_file(file), data = data), parent = globalenv())
  eval(quote(function(parameters) objective(parameters, data)), scope)
}

# The data, parameters, random effects and bounds that an example simulates for itself.
example_inputs <- function(name, small = FALSE) {
  file <- system.file("examples", paste0(name, ".py"), package = "tmbpy")
  inputs <- engine_call("model_files.simulate", pack_path(file), small)
  bound <- function(x, none) {
    x <- vapply(x, function(one) if (is.null(one) || is.na(one)) none else as.double(one), 0)
    if (length(x)) x else none
  }
  list(
    data = inputs$data, parameters = inputs$parameters, random = unlist(inputs$random),
    lower = bound(inputs$lower, -Inf), upper = bound(inputs$upper, Inf)
  )
}

run_in_new_process <- function(arguments) {
  file <- tempfile(fileext = ".rds")
  on.exit(unlink(file))
  saveRDS(arguments, file)
  code <- "library(tmbpy); do.call(runExample, readRDS(commandArgs(TRUE)))"
  status <- with_variables(
    c(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep)),
    system2(file.path(R.home("bin"), "Rscript"), shQuote(c("-e", code, file)))
  )
  if (status != 0) abort("The example failed. The output above gives the cause.")
}
