# The calls that real TMB has answered, on the compiled template.

source(file.path("fixtures", "inference-calls.R"), local = TRUE)

local_state_space <- function(frame = parent.frame()) {
  withr::local_preserve_seed(frame)
  DLL <- compiled_template(test_path("fixtures", "state_space.cpp"))
  withr::defer(dyn.unload(getLoadedDLLs()[[DLL]][["path"]]), frame)
}

expect_as_tmb <- function(name, tolerance = 1e-8) {
  expected <- jsonlite::fromJSON(test_path("fixtures", "tmb-inference.json"))[[name]]
  answer <- inference_calls[[name]]()
  for (part in names(expected)) {
    expect_equal(
      as.numeric(unlist(answer[[part]])), as.numeric(unlist(expected[[part]])),
      tolerance = tolerance, label = paste(name, part)
    )
  }
}

# Four normal observations of variance 1 with the mean `mu`, at its estimate.
normal_mean_object <- function() {
  objective <- function(p) {
    ADREPORT(exp(p$mu))
    -sum(dnorm(c(1, 2, 3, 6), p$mu, log = TRUE))
  }
  obj <- MakeADFun(objective, list(mu = 3), silent = TRUE)
  obj$fn(3)
  obj
}

# What plots draw goes nowhere.
local_device <- function(frame = parent.frame()) {
  withr::local_pdf(NULL, .local_envir = frame)
}
