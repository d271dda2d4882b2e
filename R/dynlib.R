#' Name the library of a model
#'
#' Gives the file that `dyn.load()` and `dyn.unload()` take for a model. For a template that is
#' `name` with the platform's extension. A `.py` model has no library, so it gets a placeholder
#' in the temporary folder, and loading that selects the model.
#'
#' Where both `name.cpp` and `name.py` exist, the one that was compiled last in this R process is
#' meant, or else the template if its library exists.
#'
#' @param name The model file's path without its extension.
#' @return A path.
#' @examples
#' dynlib("model")
#' @export
dynlib <- function(name) {
  if (!is.character(name) || anyNA(name)) {
    abort(sprintf("`name` is %s. Give a model file's path without its extension.", found(name)))
  }
  vapply(name, library_file, "", USE.NAMES = FALSE)
}

library_file <- function(name) {
  library <- paste0(name, .Platform$dynlib.ext)
  source <- the$compiled[[model_path(name)]]
  if (is.null(source) && !file.exists(library) && file.exists(paste0(name, ".py"))) {
    source <- normalizePath(paste0(name, ".py"))
  }
  if (isTRUE(is_python_file(source))) placeholder(source, basename(library)) else library
}

model_path <- function(name) {
  file.path(normalizePath(dirname(name), mustWork = FALSE), basename(name))
}

# A copy of a small library of R's own, which does nothing when it is loaded under another name.
placeholder <- function(source, file_name) {
  paths <- as.character(names(the$placeholders))
  path <- paths[the$placeholders == source & basename(paths) == file_name]
  if (!length(path)) {
    path <- file.path(normalizePath(tempdir(), "/"), basename(tempfile("tmbpy")), file_name)
    the$placeholders[path] <- source
  }
  if (!file.exists(path)) {
    dir.create(dirname(path), showWarnings = FALSE)
    original <- paste0("splines", .Platform$dynlib.ext)
    file.copy(file.path(system.file("libs", .Platform$r_arch, package = "splines"), original), path)
  }
  path
}

# The models that are loaded, the latest last: by name, the path of a .py file or NA for a template.
loaded_models <- function() {
  libraries <- unclass(getLoadedDLLs())
  paths <- vapply(libraries, function(library) library[["path"]], "")
  sources <- the$placeholders[paths]
  names(sources) <- vapply(libraries, function(library) library[["name"]], "")
  sources
}

# The model that `DLL` names: its `name`, and its `path` if it is a Python file.
find_model <- function(DLL) {
  loaded <- loaded_models()
  if (is.null(DLL)) DLL <- only_model(loaded)
  check_string(DLL, "DLL")
  if (!DLL %in% names(loaded)) {
    abort(
      sprintf("`DLL` is \"%s\", but no model of that name is loaded.", DLL),
      sprintf("Call `compile()` on its file, then `dyn.load(dynlib(\"%s\"))`.", DLL)
    )
  }
  path <- rev(loaded)[[DLL]]
  list(name = DLL, path = if (!is.na(path)) path)
}

only_model <- function(loaded) {
  is_model <- !is.na(loaded) | vapply(names(loaded), is_template_library, NA)
  names <- unique(names(loaded)[is_model])
  if (!length(names)) {
    abort("No model is loaded.", "Call `compile()` on its file, then `dyn.load(dynlib(name))`.")
  }
  if (length(names) > 1) {
    abort(sprintf("Several models are loaded: %s.", quoted(names)), "Name one as `DLL`.")
  }
  names
}
