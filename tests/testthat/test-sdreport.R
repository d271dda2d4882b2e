fitted_shrinkage <- function(frame = parent.frame()) {
  obj <- shrinkage_object(frame = frame)
  obj$fn(c(3, log(mean((shrinkage_y - 3)^2) - 1) / 2))
  obj
}

test_that("errors equal a dense computation", {
  obj <- fitted_shrinkage()
  before <- obj$report()
  rep <- sdreport(obj, getJointPrecision = TRUE)
  expect_identical(obj$report(), before)
  expect_s3_class(rep, "sdreport")
  expect_named(rep, c(
    "value", "sd", "cov", "par.fixed", "cov.fixed", "pdHess", "gradient.fixed", "par.random",
    "diag.cov.random", "jointPrecision", "env"
  ))

  x <- unname(rep$par.fixed)
  fixed <- solve(numDeriv::hessian(shrinkage_marginal, x))
  slopes <- rbind(c(1, 0), numDeriv::jacobian(shrinkage_mode, x), c(0, 1))
  joint <- slopes %*% fixed %*% t(slopes) + diag(c(0, rep(1 / (1 + exp(-2 * x[2])), 4), 0))
  reported <- rbind(c(rep(0, 5), exp(x[2])), cbind(1, diag(4), 0))
  near <- function(found, expected) {
    expect_equal(found, expected, tolerance = 1e-5, ignore_attr = TRUE)
  }
  near(rep$cov.fixed, fixed)
  near(rep$diag.cov.random, diag(joint)[2:5])
  near(solve(as.matrix(rep$jointPrecision)), joint)
  near(rep$cov, reported %*% joint %*% t(reported))
  near(rep$sd^2, diag(rep$cov))
  expect_true(rep$pdHess)
  expect_identical(dimnames(rep$cov.fixed), rep(list(c("mu", "log_sd")), 2))
  expect_identical(rownames(rep$jointPrecision), names(obj$env$par))
  expect_named(rep$value, c("sd", rep("fitted", 4)))

  near(sdreport(obj, x, diag(c(4, 2)))$cov.fixed, diag(c(0.25, 0.5)))
  known <- sdreport(obj, ignore.parm.uncertainty = TRUE)
  near(known$cov.fixed, matrix(0, 2, 2))
  near(known$diag.cov.random, rep(1 / (1 + exp(-2 * x[2])), 4))
  expect_identical(sdreport(obj, getReportCovariance = FALSE)$cov, NA)
  expect_true(all(is.na(sdreport(obj, skip.delta.method = TRUE)$sd)))

  expect_error(sdreport(obj, 1), "`par.fixed` has length 1")
  expect_error(sdreport(obj, x, diag(3)), "`hessian.fixed` has shape")
  expect_error(sdreport(obj, bias.correct = "yes"), "`bias.correct` is \"yes\"")
})

test_that("a Hessian that is not positive definite is reported", {
  obj <- python_object("return -p['a']**2")
  expect_warning(rep <- sdreport(obj), "not positive definite")
  expect_false(rep$pdHess)
  expect_output(print(rep), "was not positive definite")
})
