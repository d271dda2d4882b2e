test_that("the same seed gives TMB's gradients, tests and biases", {
  local_state_space()
  expect_as_tmb("consistency", 1e-7)
})

test_that("an R function is scored and fitted on what OBS() simulates", {
  y <- c(1, 2, 3, 6)
  obj <- MakeADFun(function(p) -sum(dnorm(OBS(y), p$mu, log = TRUE)), list(mu = 0), silent = TRUE)
  drawn <- withr::with_seed(1, matrix(rnorm(12, 5), 4))
  check <- withr::with_seed(1, checkConsistency(obj, 5, hessian = TRUE, estimate = TRUE, n = 3))
  expect_equal(c(summary(check)$gradient), colSums(5 - drawn))
  expect_equal(c(check[[3]]$estimate$par, check[[3]]$hessian), c(mu = mean(drawn[, 3]), 4))
  expect_output(print(check), "matches the likelihood: p = 0")
  expect_equal(obj$fn(3), 10.6757541328)
  expect_error(checkConsistency(normal_mean_object()), "gives no data")
})
