# What python/tmbpy/bridge/r_models.py calls through rpy2. R only records here: the tape is built
# and evaluated by the calling Python.

# A recorder with its inputs, as functions that take and give packed values.
hosted_model <- function(model, data, parameters) {
  data <- if (is.null(data)) list() else data
  recorder <- if (is.function(model) || grepl("\\.[rR]$", model)) {
    function_recorder(hosted_function(model, data))
  } else {
    hosted_template(model)
  }
  inputs <- recorder$prepare(if (isTRUE(attr(recorder, "template"))) data else list(), parameters)
  check_parameters(inputs$parameters)
  filled <- function(elements) fill_parameters(inputs$parameters, elements)
  list(
    parameters = function() pack_named(inputs$parameters, singles = TRUE),
    record = function(elements) recorder$record(inputs$data, filled(elements)),
    report = function(elements) pack_named(recorder$report(inputs$data, filled(elements))),
    verify = function(x, joint, elements_at) {
      if (!is.null(recorder$verify)) recorder$verify(x, joint, function(x) filled(elements_at(x)))
    }
  )
}

hosted_template <- function(file) {
  compile(file)
  stem <- tools::file_path_sans_ext(file)
  dyn.load(dynlib(stem))
  structure(cpp_recorder(basename(stem)), template = TRUE)
}

# A function of the parameters, from `objective(parameters)` or `objective(parameters, data)`.
hosted_function <- function(objective, data) {
  if (!is.function(objective)) objective <- objective_in_file(objective)
  if (length(data) && length(formals(objective)) < 2) {
    abort("`data` has no use: the R function takes one argument.", "Give it a second one.")
  }
  if (length(data)) function(parameters) objective(parameters, data) else objective
}

objective_in_file <- function(file) {
  exports <- mget(getNamespaceExports("tmbpy"), asNamespace("tmbpy"), ifnotfound = list(NULL))
  scope <- new.env(parent = list2env(exports, parent = globalenv()))
  sys.source(file, scope, keep.source = TRUE)
  if (!is.function(scope$objective)) {
    abort(
      sprintf("%s has no function `objective`.", basename(file)),
      "Define `objective(parameters, data)`."
    )
  }
  scope$objective
}
