x <- c(0.3, -0.7, 0.2, 1.1)
S <- Matrix::sparseMatrix(c(1, 2, 4, 3, 4), c(1, 1, 2, 3, 4), x = 1:5)
band <- Matrix::bandSparse(4, k = 0:1, diagonals = list(rep(2, 4), rep(-1, 3)), symmetric = TRUE)

test_that("sparse arithmetic with AD values agrees with Matrix", {
  expect_traced(
    x, x[1] * S, S * x, S / x[2], x[1] * S + x[2] * band, band - x[1] * S, -(x[1] * S), S + x[1],
    (x[1] * S) * band, (x[1] * S)^2, x[1] * Matrix::Diagonal(4) + band, sin(x[1] * S),
    exp(x[1] * S), S * outer(x, x), x[1] * S + diag(4), Matrix::Matrix(diag(4) + 1) * x,
    S %*% x, x %*% S, (x[1] * S) %*% band, (x[1] * S) %*% diag(4), (x[1] * S) %*% x,
    Matrix::t(x[1] * S), Matrix::crossprod(x[1] * S), Matrix::tcrossprod(x[1] * S, band),
    Matrix::kronecker(x[1] * S, band), Matrix::rowSums(x * S), Matrix::colMeans(x * S), sum(x * S),
    Matrix::diag(x * S), Matrix::solve(x[1] * band, 1:4)[2], Matrix::det(x[1] * band),
    (x * S)[2:4, 1:2], (x * S)[4, ], (x * S)[2, 1], cbind(x * S, 1, band), rbind(S, k = x),
    Matrix::Diagonal(x = x), Matrix::bdiag(x * S, diag(2)), Matrix::forceSymmetric(x * S, "L"),
    Matrix::sparseMatrix(c(1, 1, 2, 3), c(2, 2, 1, 3), x = x), Matrix::Matrix(x, 2, sparse = TRUE)
  )
})

test_that("an AD value can be assigned into a sparse matrix", {
  expect_traced(
    x,
    {
      S[1, ] <- x
      S[4, 4] <- 0
      S
    },
    {
      S@x[1:4] <- x
      S
    },
    {
      `diag<-` <- Matrix::`diag<-`
      diag(band) <- x
      band
    }
  )
})

test_that("sparse results stay sparse", {
  big <- Matrix::bandSparse(1e5, k = 0:1, diagonals = list(rep(2, 1e5), rep(-1, 1e5)))
  stored <- function(x) length((Matrix::crossprod(x * big) + x^2 * Matrix::Diagonal(1e5))@x)
  expect_equal(traced(stored, 2), 3e5 - 2)
})
