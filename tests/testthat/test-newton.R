test_that("`newton()` passes a region where the Hessian is indefinite", {
  fn <- function(x) sum(log(1 + (x - 1:2)^2))
  gr <- function(x) 2 * (x - 1:2) / (1 + (x - 1:2)^2)
  he <- function(x) Matrix::Diagonal(x = 2 * (1 - (x - 1:2)^2) / (1 + (x - 1:2)^2)^2)
  expect_equal(newton(c(a = 9, b = 2.2), fn, gr, he, trace = 0)$par, c(a = 1, b = 2))
  unit <- function(x) diag(1)
  expect_warning(
    half <- newton(4, identity, identity, unit, 0, 1, alpha = 0.5, smartsearch = FALSE),
    "did not converge"
  )
  expect_equal(half$par, 2)
  expect_error(newton(c(NaN, 1), fn, gr, he), "gradient is NaN")
})
