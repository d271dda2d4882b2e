test_that("a plain `if` on a parameter is followed when it flips", {
  obj <- r_object(function(p) if (p$x > 0) p$x^2 else -p$x, list(x = 1))
  expect_equal(c(obj$fn(-2), obj$gr(-2), obj$fn(3), obj$gr(3)), c(2, -1, 9, 6))
})

test_that("recording again never picks up changed data unasked", {
  slope <- 1
  f <- function(x) if (x > 0) slope * x else -slope * x
  obj <- r_object(f, 1)
  tape <- MakeTape(f, 1)
  slope <- 5
  expect_error(obj$fn(-2), "have changed.*retape")
  expect_error(tape(-2), "have changed.*MakeTape")
  obj$retape()
  expect_equal(c(obj$fn(-2)), 10)
})

test_that("loops, logic, indices and sorting follow the parameters", {
  halve <- function(x) {
    y <- x[1]
    while (y > 1 && !(x[2] > 100)) y <- y / 2
    y
  }
  expect_taped(halve, c(0.5, 0), c(9, 0))
  start <- c(0.5, -1, 2.2)
  at <- c(-0.4, 3, 1.3)
  expect_taped(function(x) sort(x) * 1:3, start, at)
  expect_taped(function(x) sum(x[x > 0]^2) + x[x[3]] + isTRUE(x[1] > 0), start, at)
  expect_taped(function(x) if (solve(diag(2) + x[1] / 2)[1, 2] < 0) x[2] else x[3], start, at)
})

test_that("ifelse() records both sides, and the unused one may be singular", {
  f <- function(p) ifelse(p$x > 0, sqrt(p$x), 0)
  obj <- r_object(f, list(x = 4))
  expect_equal(c(obj$fn(-1), obj$gr(-1), obj$fn(4), obj$gr(4)), c(0, 0, 2, 0.25))
  expect_length(function_recorder(f)$record(list(), list(x = 4))$guards, 0)
  expect_traced(
    c(a = 1, b = -2), ifelse(c(TRUE, FALSE, NA), x, 3), ifelse(c(NA, x, 1) > 0, 1:2, x),
    ifelse(matrix(x, 2, 2) > 0, x, 0), pmin(0, x), pmax(x, 0, -x)
  )
})

test_that("the overload of `if` records both branches", {
  calls <- 0
  tape <- MakeTape(function(x) {
    calls <<- calls + 1
    "if" <- ADoverload("if")
    if (x < 0) -x else x^2
  }, 1)
  expect_equal(c(tape(3), tape(-2), calls), c(9, 2, 1))
})
