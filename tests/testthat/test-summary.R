test_that("tables and lists have TMB's shapes", {
  obj <- shrinkage_object()
  rep <- sdreport(obj, c(3, 1))
  expect_identical(
    dimnames(summary(rep)),
    list(c("mu", "log_sd", rep("u", 4), "sd", rep("fitted", 4)), c("Estimate", "Std. Error"))
  )
  expect_identical(summary(rep, c("report", "fix")), summary(rep)[-(3:6), ])
  expect_equal(as.list(rep, "Est"), ignore_attr = "what", list(
    mu = 3, u = shrinkage_mode(c(3, 1)), log_sd = 1
  ))
  expect_identical(as.list(rep, "Std")$u, sqrt(rep$diag.cov.random))
  expect_identical(as.list(rep, "Std", report = TRUE)$fitted, matrix(rep$sd[-1], 2))
  expect_identical(as.list(rep), unclass(rep))
  expect_output(print(rep), "sdreport\\(.\\) result\n.*log_sd.*Maximum gradient component")
  expect_error(summary(rep, "other"), "`select` is \"other\"")
  expect_error(as.list(rep, "Pr"), "`what` is \"Pr\"")
})

test_that("a mapped parameter keeps its shape, and nothing need be reported", {
  body <- "return -tmbpy.dnorm(data['y'], p['mu'][0, 0], log=True).sum()"
  obj <- python_object(
    body, list(y = c(1, 2, 3, 6)), list(mu = matrix(c(3, 9), 1)),
    map = list(mu = factor(c(1, NA)))
  )
  rep <- sdreport(obj)
  expect_identical(dim(summary(rep, "report")), c(0L, 2L))
  expect_equal(as.list(rep, "Est")$mu, matrix(c(3, 9), 1))
  expect_equal(as.list(rep, "Std")$mu, matrix(c(0.5, NA), 1))
  expect_equal(as.list(rep, "Pr", p.value = TRUE)$mu[1], pchisq(36, 1, lower.tail = FALSE))
  expect_length(as.list(rep, "Est", report = TRUE), 0)
})
