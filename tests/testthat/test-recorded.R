branching_object <- function(silent = TRUE) {
  DLL <- compiled_template(test_path("fixtures", "branching.cpp"))
  data <- list(y = c(1, 2), weight = 1)
  MakeADFun(data, list(u = c(0, 0), x = 1), random = "u", DLL = DLL, silent = silent)
}

marginal <- function(y) -sum(dnorm(y, 0, sqrt(2), log = TRUE))

test_that("parameters follow the template's order", {
  expect_output(obj <- branching_object(silent = FALSE), "template's order: x, u")
  expect_named(obj$env$par, c("x", "u", "u"))
})

test_that("a branch on a parameter is recorded again when it goes the other way", {
  obj <- branching_object()
  expect_equal(obj$fn(3), marginal(1:2) + 9)
  expect_equal(obj$fn(-2), marginal(1:2) + 2)
  expect_equal(obj$gr(-2), -1)
  expect_error(obj$fn(101), "x is too large")
  expect_equal(obj$gr(3), 6)
})

test_that("updatable data take effect at once, and other data after `retape()`", {
  obj <- branching_object()
  obj$fn(1)
  obj$env$data[c("y", "weight")] <- list(c(5, -1), 3)
  expect_equal(obj$fn(1), marginal(c(5, -1)) + 1)
  expect_equal(obj$fn(-1), marginal(c(5, -1)) + 1)
  expect_equal(obj$report()$total, 12)
  obj$retape()
  expect_equal(obj$fn(1), marginal(c(5, -1)) + 3)
  expect_error(obj$env$data$y <- 1:3, "`data\\$y` has length 3")
})

test_that("a simulation uses R's random numbers, and can be merged into the data", {
  obj <- branching_object()
  simulated <- withr::with_seed(1, obj$simulate(c(1, 10, 20), complete = TRUE))
  expect_equal(simulated$y, withr::with_seed(1, rnorm(2, c(10, 20))))
  expect_equal(simulated$weight, 1)
  expect_null(obj$simulate()$weight)
})
