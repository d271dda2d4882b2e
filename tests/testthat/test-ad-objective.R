test_that("getAll() makes variables, and warns before it overwrites one", {
  f <- function(...) {
    a <- 0
    getAll(...)
    a + b
  }
  expect_equal(f(data.frame(b = 1:2), list(k = 5)), 1:2)
  expect_warning(expect_equal(f(list(a = 1, b = 2)), 3), "overwrites `a`")
  expect_silent(f(list(a = 1, b = 2), warn = FALSE))
  expect_error(f(list(1, b = 2)), "needs a name")
})

test_that("`%~%` accumulates the function's value, and lets errors through", {
  f <- function(x, fail = FALSE) {
    x %~% dnorm(1, 2)
    for (k in 1:2) k %~% dpois(3)
    if (fail) stop("mine")
  }
  expected <- -sum(dnorm(1:3, 1, 2, TRUE), dpois(1:2, 3, TRUE))
  expect_equal(f(1:3), expected)
  expect_equal(traced(f, 1:3), expected)
  expect_error(f(1, TRUE), "mine")
})

test_that("reports keep their shapes, before and after sdreport()", {
  y <- c(1, 2, 3, 6)
  obj <- r_object(function(p) {
    grid <- matrix(p$mu * 1:6, 2)
    REPORT(grid)
    ADREPORT(exp(p$mu))
    ADREPORT(grid)
    y %~% dnorm(p$mu)
  }, list(mu = 0))
  expect_equal(nlminb(obj$par, obj$fn, obj$gr, obj$he)$objective, 10.6757541328)
  before <- obj$report()
  report <- sdreport(obj)
  expect_equal(before, list(grid = matrix(3 * 1:6, 2)))
  expect_identical(obj$report(), before)
  expect_equal(unname(summary(report, "report")[1, ]), c(20.0855369232, 10.0427684616))
  expect_equal(as.list(report, "Std. Error", report = TRUE)$grid, matrix(0.5 * 1:6, 2))
})
