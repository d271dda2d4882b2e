normal <- function(r, Sigma) {
  -0.5 * c(determinant(2 * pi * Sigma)$modulus + r %*% solve(Sigma, r))
}
Sigma <- matrix(c(2, 0.5, 0.1, 0.5, 1, -0.3, 0.1, -0.3, 1.5), 3)
points <- matrix(sin(1:6), 2)

test_that("dmvnorm and dgmrf equal the dense formula, row by row", {
  mu <- c(1, 0, -1)
  scale <- c(0.5, 2, 1.5)
  expected <- apply(points, 1, function(x) normal(x - mu, Sigma * outer(scale, scale)))
  expect_equal(dmvnorm(points, mu, Sigma, TRUE, scale), expected)
  expect_equal(dgmrf(points, rbind(mu, mu), solve(Sigma), FALSE, scale), exp(expected))
  expect_equal(dmvnorm(cbind(mu), 0, Sigma, TRUE, 2), normal(mu, 4 * Sigma))
  Q <- Matrix::Matrix(solve(Sigma), sparse = TRUE)
  expect_taped(function(p) {
    c(dmvnorm(points * p[1], p[2], Sigma + p[3], TRUE, p), dgmrf(p, 1, p[1] * Q, TRUE, p[2]))
  }, c(1, 2, 0.5), c(0.7, 1.1, 0.3))
})

test_that("a precision may have any storage class", {
  Q <- Matrix::Matrix(c(2, 1, 1, 2), 2, sparse = TRUE)
  general <- as(Q, "generalMatrix")
  storages <- c("CsparseMatrix", "TsparseMatrix", "RsparseMatrix", "denseMatrix", "matrix")
  forms <- c(lapply(storages, as, object = Q), lapply(storages, as, object = general), Matrix::t(Q))
  for (form in forms) {
    expect_equal(dgmrf(1:2, 0, form, TRUE), -8.28857092208)
    expect_equal(traced(function(x) dgmrf(x, 0, form * x[1], TRUE), c(1, 2)), -8.28857092208)
  }
})

test_that("dautoreg is a stationary process of variance one", {
  for (phi in list(0.6, c(0.9, -0.2), c(0.3, 0.2, -0.4))) {
    for (x in list(cos(1:7), c(0.5, 1))) {
      correlation <- toeplitz(ARMAacf(phi, lag.max = 7)[seq_along(x)])
      expect_equal(dautoreg(x, 1, phi, TRUE, 2), normal(x - 1, 4 * correlation))
    }
  }
  expect_taped(function(p) dautoreg(p[1] * cos(1:7), phi = p[2:3], log = TRUE), c(1, 0.9, -0.2))
})

test_that("unstructured() fills the lower triangle by columns", {
  us <- unstructured(4)
  L <- diag(4)
  L[lower.tri(L)] <- 1:6
  expect_equal(us$corr(us$parms()), diag(4))
  expect_equal(traced(us$corr, 1:6), cov2cor(L %*% t(L)))
  expect_error(us$corr(1:5), "5 elements.*needs 6")
})

test_that("invalid matrices give NaN, and wrong shapes an error", {
  indefinite <- matrix(c(1, 2, 2, 1), 2)
  expect_true(is.nan(dmvnorm(1:2, 0, indefinite)))
  expect_true(is.nan(dgmrf(1:2, 0, indefinite)))
  expect_true(is.nan(dautoreg(1:3, phi = 1.5)))
  expect_error(dmvnorm(1:2, 0, Sigma), "`x` has 2 elements.*dimension 3")
  expect_error(dmvnorm(1:3, 1:2, Sigma), "`mu` has 2 elements")
  expect_error(dgmrf(1:2, 0, matrix(c(2, 1, 0, 2), 2)), "`Q` is not symmetric")
})
