f <- function(x) c(a = x[1]^2 * x[2], b = exp(x[2]))

test_that("a tape gives values and derivatives of each order", {
  tape <- MakeTape(f, c(1, 1))
  expect_equal(tape(c(3, 0)), c(a = 0, b = 1))
  expect_equal(tape$jacobian(c(3, 0)), rbind(c(0, 9), c(0, 1)))
  expect_equal(tape$jacfun()(c(3, 0)), rbind(c(0, 9), c(0, 1)))
  hessian <- MakeTape(prod, numeric(3))$jacfun()$jacfun()
  expect_equal(hessian(1:3), matrix(c(0, 3, 2, 3, 0, 1, 2, 1, 0), 3))
  expect_equal(MakeTape(function(p) p$m %*% p$v, list(m = diag(2), v = 1:2))(1:6), cbind(c(23, 34)))
  expect_error(tape(1), "must hold 2 numbers")
  expect_error(tape$graph, "no `graph`.*`jacobian`")
  expect_output(print(tape), "2 numbers")
})

test_that("a tape can be part of another recording", {
  g <- function(x) c(solve(diag(2) + x[1], x), sum(dnorm(x)), if (x[1] > 0) x[2] else -x[2])
  tape <- MakeTape(g, c(1, 1))
  outer <- MakeTape(function(x) tape(x^3), c(1, 1))
  expect_equal(outer(c(-0.5, 2)), g(c(-0.5, 2)^3))
  expect_equal(outer$jacobian(c(0.5, 1)), numDeriv::jacobian(function(x) g(x^3), c(0.5, 1)))
})

test_that("derivatives can be part of an objective, and use its parameters", {
  obj <- r_object(function(p) {
    slope <- MakeTape(function(x) p$a * x^3 + dnorm(x, p$a, log = TRUE), 0)$jacfun()
    slope(p$b) + slope$jacobian(2)
  }, list(a = 1, b = 1))
  # 3 a b^2 - (b - a) + 12 a - 1
  expect_equal(c(obj$fn(c(2, 3)), obj$gr(c(2, 3))), c(76, 40, 35))
})

test_that("DataEval() follows its argument", {
  tape <- MakeTape(function(x) x[1] * DataEval(function(i) rivers[i], x[2]), c(1, 1))
  expect_equal(c(tape(c(2, 5)), tape$jacobian(c(2, 5))), c(2, 1, 0) * rivers[5])
})
