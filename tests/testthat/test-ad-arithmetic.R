x <- c(a = 0.3, b = 0.7, c = 0.2, d = 0.9)

test_that("arithmetic recycles and keeps names and dimensions", {
  expect_traced(
    x, x + 1, 2 - x, -x, +x, x * 1:2, 1:8 / x, x^x, 2^x[1], x[1] * x[2], x[[1]] - TRUE,
    pi %% x, pi %/% x, x * numeric(), matrix(1:8, 4, dimnames = list(NULL, c("u", "v"))) * x,
    matrix(x[1]) + 1, c(1, x) * c(2, x), x > 0.5, !(x > 0.5), x > 0.25 & x < 0.8, x > 0.8 | FALSE,
    xor(x > 0.5, TRUE), (x <= 0.3) * x, as.vector(Nile - x[[1]]), table(c(1, 1, 2)) * x[[1]]
  )
  expect_warning(traced(function(x) x + 1:3, x), "not a multiple")
  expect_error(traced(function(x) matrix(x, 2) + diag(3), x), "non-conformable")
})

test_that("the Math group has R's values and the right derivatives", {
  math <- function(x) {
    c(
      abs(-x), sign(x), sqrt(x), floor(5.1 * x), ceiling(5.1 * x), trunc(5.1 * x), round(5.1 * x),
      round(x, 1), exp(x), expm1(x), log(x), log(x, 3), log(3, x), log2(x), log10(x), log1p(x),
      cos(x), sin(x), tan(x), cospi(x), sinpi(x), tanpi(x), acos(x), asin(x), atan(x), cosh(x),
      sinh(x), tanh(x), acosh(1 + x), asinh(x), atanh(x), gamma(x), gamma(-x), lgamma(x),
      digamma(x), factorial(x), cumsum(x), cumprod(x), cummax(x), cummin(x), atan2(x, -1), Re(x)
    )
  }
  expect_traced(x, math(x))
  expect_taped(math, x, x + 0.01)
})

test_that("NA spreads through a recording as it does through numbers", {
  y <- c(1, NA, 3, NaN)
  expect_traced(
    x, y - x, is.na(exp(y * x)), sum(y * x, na.rm = TRUE), mean(y * x, na.rm = TRUE),
    cumsum(y * x), anyNA(x * y), x[c(1, NA)], is.finite(y * x), max(y * x, na.rm = TRUE),
    is.na(dnorm(y, x)), is.na(matrix(y, 2) %*% x[1:2]), pmax(y, x, na.rm = TRUE)
  )
})

test_that("powers have their derivatives at zero", {
  square <- MakeTape(function(x) x^2, 1)
  expect_equal(square$jacobian(0), matrix(0))
  expect_equal(square$jacfun()$jacobian(0), matrix(2))
  expect_equal(square$jacfun()$jacfun()$jacobian(0), matrix(0))
  expect_equal(MakeTape(function(p) 0^p, 1)$jacobian(1.5), matrix(0))
})
