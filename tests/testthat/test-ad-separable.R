field <- array(sin(1:24), c(4, 2, 3))

separable <- function(p) {
  by_hand <- function(x) {
    total <- dnorm(x[1], log = TRUE)
    for (i in 2:4) total <- total + dnorm(x[i], p[1] * x[i - 1], sqrt(1 - p[1]^2), log = TRUE)
    total
  }
  dense <- function(x) dmvnorm(x, 0, diag(2) + p[2], log = TRUE)
  sparse <- function(x) dgmrf(x, 0, p[3] * Matrix::Diagonal(3), log = TRUE, scale = 2)
  dseparable(by_hand, dense, sparse)(p[4] * field, mu = 0.1, scale = p[3])
}

test_that("the density is that of the Kronecker covariance", {
  p <- c(0.6, 0.5, 1.5, 2)
  Sigma <- p[3]^2 * diag(4 / p[3], 3) %x% (diag(2) + p[2]) %x% toeplitz(p[1]^(0:3))
  r <- p[4] * c(field) - 0.1
  expect_equal(separable(p), -0.5 * c(determinant(2 * pi * Sigma)$modulus + r %*% solve(Sigma, r)))
  expect_taped(separable, c(0, 1, 1, 1), p)
})

test_that("it integrates to one, and its Hessian has the Kronecker pattern", {
  obj <- r_object(function(p) {
    ar1 <- function(x) dautoreg(x, phi = p$phi, log = TRUE)
    -dseparable(ar1, ar1)(p$u)
  }, list(phi = 0, u = matrix(0, 6, 5)), random = "u")
  expect_equal(c(obj$fn(0.7), obj$gr(0.7)), c(0, 0))
  expect_equal(Matrix::nnzero(obj$env$spHess(random = TRUE, c(0.7, numeric(30)))), 16 * 13)
})

test_that("a density that is not normal with mean zero is refused", {
  white <- function(x) sum(dnorm(x, log = TRUE))
  for (code in expression(dnorm(x, 1, log = TRUE), dt(x, 3, log = TRUE), -x^4, x - x^2, 0)) {
    other <- function(x) NULL
    body(other) <- call("sum", code)
    expect_error(dseparable(white, other)(diag(2)), "normal vector with mean 0")
  }
  expect_error(dseparable(white)(diag(2)), "2 axes, but there are 1")
})
