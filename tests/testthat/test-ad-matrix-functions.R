rates <- function(x) {
  A <- matrix(c(0, x[1], 0.5, x[2], 0, 0, 1, x[1]^2, 0), 3)
  A - diag(rowSums(A))
}

test_that("expm() agrees with Matrix, also far from the recorded norm", {
  expect_taped(function(x) Matrix::expm(rates(x)), c(0.1, 0.2), c(0.3, 0.1))
  expect_taped(function(x) Matrix::expm(rates(x)), c(0.1, 0.2), c(30, 7))
})

test_that("expAv() is the exponential times a vector", {
  A <- Matrix::Matrix(rates(c(3, 2)), sparse = TRUE)
  expect_equal(expAv(A, 1:3, TRUE), unname(as.matrix(Matrix::t(Matrix::expm(A)) %*% 1:3)))
  whole <- expAv(as.matrix(A), diag(3), uniformization = FALSE)
  expect_equal(whole, unname(as.matrix(Matrix::expm(A))))
  tape <- MakeTape(function(x) expAv(x * A, 1:3), 0.01)
  expect_equal(tape(0.3), unname(as.matrix(Matrix::expm(0.3 * A) %*% 1:3)))
  expect_equal(tape$jacobian(0.3), unname(as.matrix(A %*% Matrix::expm(0.3 * A) %*% 1:3)))
  expect_error(expAv(A, 1:2), "as many rows as `v`")
})

test_that("eigen() of a symmetric matrix agrees with R", {
  spectrum <- function(x) {
    parts <- eigen(toeplitz(c(2, x)) + diag(c(0, 0, x[1:2])))
    c(parts$values, parts$vectors^2)
  }
  expect_taped(spectrum, c(0, 0, 0), c(0.5, -0.3, 0.9))
  expect_taped(function(x) eigen(matrix(x[c(1, 2, 2, 3)], 2))$values, c(1, 1, 2), c(1, 0.5, 1))
  expect_error(traced(function(x) eigen(rates(x)), 1:2), "Only symmetric")
})
