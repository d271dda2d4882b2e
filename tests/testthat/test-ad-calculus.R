test_that("integrate() has the closed forms' values and derivatives", {
  tape <- MakeTape(function(p) {
    c(
      integrate(function(x) x^2 * dnorm(x, p[1], p[2]), -Inf, Inf)$value,
      integrate(dnorm, -Inf, p[1])$value, integrate(dexp, p[1], Inf, rate = p[2])$value,
      integrate(function(x) cos(30 * x), 0, p[1])$value
    )
  }, c(0.01, 1))
  exact <- function(p) c(sum(p^2), pnorm(p[1]), exp(-prod(p)), sin(30 * p[1]) / 30)
  for (p in list(c(0.02, 1.1), c(6, 0.3))) {
    expect_equal(tape(p), exact(p), tolerance = 1e-7)
    expect_equal(tape$jacobian(p), numDeriv::jacobian(exact, p), tolerance = 1e-6)
  }
  expect_true(is.nan(traced(function(p) integrate(function(x) p / x, 0, 1)$value, 1)))
})

test_that("uniroot() has three derivatives, and is NaN without a root", {
  tape <- MakeTape(function(a) uniroot(function(x) exp(x) - a, c(-5, 5))$root, 1)
  slope <- tape$jacfun()
  expect_equal(c(tape(2), slope(2), slope$jacobian(2)), c(log(2), 1 / 2, -1 / 4))
  expect_equal(c(slope$jacfun()$jacobian(2)), 2 / 8, tolerance = 1e-6)
  expect_true(is.nan(tape(1000)))
})

test_that("splinefun() agrees with R in its heights and its argument", {
  for (method in c("fmm", "natural", "periodic")) {
    expect_taped(function(p) {
      spline <- splinefun(c(0, 1, 2.5, 4), c(p[1], 2, p[2], p[1]), method)
      fixed <- splinefun(1:4, c(1, 3, 2, 1), method)
      c(spline(c(-1, 2, 5)), spline(p * c(-1, 3, 1)), spline(p, 1), fixed(p))
    }, c(1, 1, 1), c(0.4, 1.7, 2.2))
  }
})
