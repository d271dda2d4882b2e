test_that("newton() follows the minimum with its derivatives, near and far", {
  # The minimum is at x[1] = log(x[2]) and x[3] = 2 x[1].
  tape <- MakeTape(function(x) exp(x[1]) - x[1] * x[2] + (x[3] - 2 * x[1])^2, c(0, 1, 0))
  minimum <- tape$newton(c(3, 1))
  expect_true(all(is.nan(minimum(-1))))
  for (a in c(1.1, 500)) {
    expect_equal(minimum(a), c(2, 1) * log(a))
    expect_equal(c(minimum$jacobian(a)), c(2, 1) / a)
  }
  expect_equal(c(minimum$jacfun()$jacfun()$jacfun()$jacobian(2)), c(2, 1) * -6 / 2^4)
})

test_that("laplace() is exact for a normal integral", {
  y <- c(0.5, -1, 2)
  root <- chol(toeplitz(c(2, 1, 0.5)))
  tape <- MakeTape(function(p) {
    -sum(dnorm(p$u, log = TRUE), dnorm(y, p$u %*% root, p$sd, log = TRUE))
  }, list(sd = 1, u = numeric(3)))
  exact <- function(sd) {
    total <- crossprod(root) + diag(sd^2, 3)
    (log(det(2 * pi * total)) + sum(y * solve(total, y))) / 2
  }
  marginal <- tape$laplace(2:4)
  expect_equal(c(marginal(0.6), marginal$jacobian(0.6)), c(exact(0.6), numDeriv::grad(exact, 0.6)))
})

test_that("a saddlepoint density can use an objective's parameters", {
  y <- c(3, 8, 40)
  obj <- r_object(function(p) {
    tape <- MakeTape(function(s) sum(p$mean * (exp(s) - 1) - s * y), numeric(3))
    tape$laplace(1:3, SPA = TRUE)(numeric())
  }, list(mean = 5))
  # The Poisson density, with Stirling's formula for the factorial.
  for (mean in c(6, 900)) {
    expect_equal(c(obj$fn(mean)), sum(mean - y * log(mean / y) - y + log(2 * pi * y) / 2))
    expect_equal(c(obj$gr(mean)), sum(1 - y / mean))
  }
})

test_that("a tape that cannot be minimised is refused", {
  expect_error(MakeTape(exp, 1:2)$newton(1), "one number")
  expect_error(MakeTape(sum, 1:2)$newton(3), "`random`.*from 1 to 2")
  expect_error(MakeTape(sum, 1:2)$laplace(1, SPA = NA), "`SPA` must be")
  expect_error(MakeTape(function(x) if (x > 0) x else -x, 1)$newton(1), "does not branch")
})
