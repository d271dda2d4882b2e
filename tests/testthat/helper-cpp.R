# The templates in fixtures/templates, which test the C++ headers.

template_cache <- new.env()

fixture_template <- function(name) {
  if (is.null(template_cache[[name]])) {
    folder <- test_path("fixtures", "templates")
    file.copy(file.path(folder, "results.hpp"), test_cache(), overwrite = TRUE)
    template_cache[[name]] <- compiled_template(file.path(folder, paste0(name, ".cpp")))
  }
  template_cache[[name]]
}

# A run on plain numbers, which needs no engine.
plain_report <- function(name, data, parameters) {
  cpp_recorder(fixture_template(name))$report(data, parameters)
}

fixture_model <- function(name, data, parameters, ...) {
  MakeADFun(data, parameters, DLL = fixture_template(name), silent = TRUE, ...)
}

expect_reported <- function(report, expected, tolerance = 1e-10) {
  for (name in names(expected)) {
    expect_equal(report[[name]], expected[[name]], tolerance = tolerance, label = name)
  }
}

# The tape's value at `at`, and its slope in a random direction, against runs on plain numbers.
expect_tape_follows_template <- function(obj, at, tolerance = 1e-10) {
  plain <- function(x) obj$report(x)$total
  direction <- stats::rnorm(length(at))
  slope <- numDeriv::grad(function(step) plain(at + 0.1 * (step - 1) * direction), 1) * 10
  expect_equal(as.vector(obj$fn(at)), plain(at), tolerance = tolerance)
  expect_equal(sum(obj$gr(at) * direction), slope, tolerance = 1e-6)
}
