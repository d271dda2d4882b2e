# Each case study from R, against what real TMB gave for the template. The templates themselves are
# in tests/testthat/test-case-studies.R.

source(file.path("..", "testthat", "helper-examples.R"), local = TRUE)

# The distance of the TMB paper.
distance <- function(x, y) {
  stopifnot(length(x) == length(y))
  if (length(x)) 2 * max(abs(x - y)) / (max(abs(x)) + max(abs(y))) else 0
}

jax_object <- function(name, case) {
  stem <- tools::file_path_sans_ext(example_file(name, ".py"))
  compile(paste0(stem, ".py"))
  dyn.load(dynlib(stem))
  on.exit(dyn.unload(dynlib(stem)))
  MakeADFun(case$data, case$parameters, random = unlist(case$random), DLL = name, silent = TRUE)
}

function_object <- function(name, case) {
  objective <- example_function(example_file(name, ".R"), case$data)
  MakeADFun(objective, case$parameters, random = unlist(case$random), silent = TRUE)
}

front_ends <- list("a JAX function" = jax_object, "an R function" = function_object)

for (name in case_studies) {
  case <- jsonlite::fromJSON(file.path("..", "testthat", "fixtures", "tmb", paste0(name, ".json")))
  for (front_end in names(front_ends)) {
    test_that(sprintf("%s as %s agrees with TMB", name, front_end), {
      tmb <- lapply(case$reference, unlist)
      obj <- front_ends[[front_end]](name, case)
      expect_lt(distance(obj$fn(obj$par), tmb$fn_at_start), 1e-8)
      expect_lt(distance(obj$gr(obj$par), tmb$gr_at_start), 1e-8)
      expect_lt(distance(obj$fn(tmb$par), tmb$objective), 1e-8)
      rep <- sdreport(obj, tmb$par)
      expect_lt(distance(summary(rep, "fixed")[, 2], tmb$se), 1e-5)
      expect_lt(distance(rep$par.random, tmb$random_mode), 1e-5)
      expect_lt(distance(summary(rep, "random")[, 2], tmb$random_se), 1e-5)
      expect_lt(distance(rep$value, tmb$report_value), 1e-5)
      expect_lt(distance(rep$sd, tmb$report_se), 1e-5)
    })
  }
}
