test_that("options reach the search for the mode", {
  body <- "return jnp.exp(p['u']) - p['a'] * p['u']"
  obj <- python_object(body, list(), list(a = 1, u = 9), random = "u")
  expect_identical(newtonOption(obj, maxit = 1, smartsearch = FALSE)$maxit, 1)
  expect_identical(obj$fn(2), NaN)
  obj$env$inner.control$maxit <- 100
  expect_equal(obj$fn(2), 2 - 2 * log(2) + log(2 / (2 * pi)) / 2)
  expect_identical(obj$env$inner.control, list(maxit = 100, smartsearch = FALSE))
  expect_null(runSymbolicAnalysis(obj))

  expect_error(newtonOption(obj, maxiter = 1), "no inner option `maxiter`")
  expect_error(newtonOption(obj, tol = -1), "`tol` is -1")
  expect_error(newtonOption(list(), tol = 1), "`obj` is of class list")
})
