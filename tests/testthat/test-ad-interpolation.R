kernel_weights <- function(position, count, R) pmax(1 - ((position - 1:count) / R)^2, 0)^4

test_that("radius 1 passes through the data, and nothing is extrapolated", {
  expect_identical(interpol1Dfun(sin(1:10), R = 1)(c(1:10, 0.9, 11)), c(sin(1:10), NaN, NaN))
  height <- interpol2Dfun(volcano, c(0, 1), c(1, 0), R = 1)
  expect_identical(height(c(0, 1, 1.1), c(1, 0, 0)), c(volcano[1, 1], volcano[87, 61], NaN))
  expect_identical(height(numeric(), 1), numeric())
  expect_equal(interpol1Dfun(c(2, NA, 4))(2), 3)
})

test_that("small and large grids give the kernel mean and its derivatives, in any cell", {
  for (z in list(volcano[1:9, 1:7], volcano)) {
    height <- interpol2Dfun(z, R = 2.5)
    exact <- function(p) {
      weighted.mean(z, kernel_weights(p[1], nrow(z), 2.5) %o% kernel_weights(p[2], ncol(z), 2.5))
    }
    tape <- MakeTape(function(p) height(p[1], p[2]), c(0, 0))
    for (p in list(c(1.2, 6.9), dim(z) - c(0.1, 3.3))) {
      expect_equal(c(height(p[1], p[2]), tape(p)), rep(exact(p), 2))
      expect_equal(tape$jacobian(p), numDeriv::jacobian(exact, p), tolerance = 1e-6)
    }
    expect_true(is.nan(tape(c(2, 100))))
  }
})

test_that("the third derivative is continuous where a grid point comes into reach", {
  third <- MakeTape(interpol1Dfun(sin(1:10)), 0)$jacfun()$jacfun()$jacfun()
  exact <- function(x) weighted.mean(sin(1:10), kernel_weights(x, 10, 2))
  step <- 1e-3
  differences <- diff(vapply(4.3 + step * (-1.5:1.5), exact, 0), differences = 3) / step^3
  expect_equal(c(third(4.3)), differences, tolerance = 1e-4)
  expect_equal(third(4 - 1e-9), third(4 + 1e-9), tolerance = 1e-6)
})

test_that("bad grids are refused", {
  expect_error(interpol1Dfun(1:3, R = 0.5), "`R` must be")
  expect_error(interpol1Dfun(1:3, c(1, 1)), "`xlim` must be")
  expect_error(interpol1Dfun(1), "at least 2 grid points")
  expect_error(interpol2Dfun(1:3), "must be a matrix")
  expect_error(traced(function(x) interpol1Dfun(x), 1:3), "`z` must be data")
})
