x <- sin(1:9)
named <- function(x) matrix(x, 3, dimnames = list(c("p", "q", "r"), c("u", "v", "w"))) + diag(3)
positive <- function(x) crossprod(named(x))

test_that("products follow R's rules for vectors and names", {
  wide <- matrix(cos(1:900), 30)
  expect_traced(
    x, x %*% x, 1:9 %*% x, x[1] %*% 1:3, x %*% t(1:2), named(x) %*% 1:3, 1:3 %*% named(x),
    named(x) %*% named(x), crossprod(x), crossprod(named(x), 1:3), crossprod(1:3, named(x)),
    tcrossprod(x), tcrossprod(named(x)), tcrossprod(1:2, x), wide %*% rep_len(x, 30),
    wide %*% (wide * x), diag(rep_len(x, 30)) %*% wide, matrix(0, 2, 0) %*% x[0],
    kronecker(diag(2), named(x)), named(x) %x% 1:2
  )
  expect_error(traced(function(x) named(x) %*% diag(2), x), "3 x 3 matrix cannot be multiplied")
})

test_that("a large matrix of parameters multiplies many vectors, from either side", {
  base <- matrix(cos(1:4900), 70)
  filter <- function(x) {
    P <- exp(x[1] * base) / 70
    state <- x[2] * sin(1:70)
    for (step in 1:8) state <- cos(as.vector(P %*% state) + x[2] * as.vector(state %*% P))
    state[1:2]
  }
  expect_taped(filter, c(0.1, 0.2), c(0.7, -0.4))
})

test_that("factorisations and diagonals agree with R", {
  expect_traced(
    x, solve(named(x)), solve(named(x), 1:3), solve(named(1:9), named(x)), solve(diag(3), x[1:3]),
    chol(positive(x)), chol2inv(chol(positive(x))), backsolve(named(x), 1:3),
    forwardsolve(named(1:9), named(x), transpose = TRUE), determinant(named(x))$modulus,
    det(named(x)), det(-named(x)), det(named(x)[3:1, ]), determinant(-named(x), FALSE)$sign,
    cov2cor(positive(x)), diag(x), diag(x[1], 2), diag(x[1:2], 2, 3), diag(positive(x))
  )
})

test_that("matrix operations have the right derivatives, small and large", {
  all <- function(A, b) {
    S <- crossprod(A) + diag(nrow(A))
    c(solve(A, b), det(A), diag(solve(S)), chol(S)[, nrow(A)], determinant(S)$modulus)
  }
  expect_taped(function(x) unname(all(named(x), x[1:3])), x, x + 0.1)
  large <- matrix(cos((1:400)^2), 20) / 20
  expect_taped(function(x) all(large + diag(x[1], 20), rep(x, 10)), c(1, 2))
})

test_that("a matrix that is not positive definite gives NaN there only", {
  obj <- r_object(function(p) sum(chol(matrix(c(1, p$r, p$r, 1), 2))), list(r = 0))
  expect_true(is.nan(obj$fn(2)))
  expect_equal(c(obj$fn(0.6)), 2.4)
})
