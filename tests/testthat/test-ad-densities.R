test_that("R's densities agree with R in value and derivative", {
  densities <- function(p) {
    a <- p[1]
    b <- p[2]
    c(
      dnorm(0:1, a, b), dlnorm(2, a, b, TRUE), dpois(0:2, a), dbinom(2, 5, b), dexp(2, a),
      dnbinom(3, a, b), dnbinom(3, size = a, mu = b, log = TRUE), dgamma(2, a, b), dchisq(2, a),
      dgamma(2, a, scale = b), dbeta(b, a, 2), dt(b, a), df(b, a, 3), dcauchy(1, a, b),
      dlogis(1, a, b), dweibull(2, a, b), dunif(1, b, a), dmultinom(c(2, 0, 1), prob = c(a, b, 1)),
      pnorm(a, 1, b), pnorm(a, lower.tail = FALSE, log.p = TRUE), plogis(a), qlogis(b), pexp(a, b),
      pweibull(1, a, b, FALSE), lbeta(a, b), beta(a, b), lchoose(5 + a, 2), choose(5 + a, 2)
    )
  }
  expect_traced(c(1.5, 0.4), densities(x), dnorm(matrix(1:4, 2), x), dpois(c(k = 1), x[1]))
  expect_taped(densities, c(1.5, 0.4), c(1.7, 0.3))
})

test_that("in followed code, plain numbers get R's own results", {
  expect_traced(
    1, dgamma(2, 3, 0.5), dt(1, 2, ncp = 1), pnorm(1:2, lower = FALSE), dnbinom(1, 2, mu = 3),
    qbeta(0.2, 1, 2), dmultinom(1:2, prob = 2:1), besselK(1, 2, TRUE), choose(5, 2)
  )
})

test_that("densities are right at their edges", {
  at <- function(f, x) {
    tape <- MakeTape(f, 0.5)
    c(tape(x), tape$jacobian(x))
  }
  expect_equal(at(function(m) dpois(0, m, TRUE), 0), c(0, -1))
  expect_equal(at(function(m) dpois(1, m, TRUE), 0)[1], -Inf)
  expect_equal(at(function(p) dbinom(0, 5, p, TRUE), 0), c(0, -5))
  expect_equal(at(function(p) dbinom(5, 5, p, TRUE), 1), c(0, 5))
  expect_equal(at(function(p) dbinom(1, 5, p, TRUE), 0)[1], -Inf)
  multinomial <- function(x) function(p) dmultinom(x, prob = c(0.25, p, 0.75), log = TRUE)
  expect_equal(at(multinomial(c(2, 0, 1)), 0)[1], -1.96165850602)
  expect_equal(at(multinomial(c(2, 1, 0)), 0)[1], -Inf)
  poisson_limit <- MakeTape(function(size) dnbinom(3, size, mu = 2, log = TRUE), 1)
  expect_equal(vapply(10^c(12, 16, 20), poisson_limit, 0), rep(-1.71231792755, 3))
  expect_equal(at(function(rate) dgamma(2, 3, rate, log = TRUE), 0.5)[1], -2.38629436112)
  expect_equal(at(function(rate) pgamma(2, 3, rate), 0.5)[1], 0.0803013970714)
  expect_equal(at(function(q) pnorm(q, log.p = TRUE), -40), c(-804.608442014, 40.0249688472))
  expect_equal(at(function(nu) besselJ(6, nu), 5), c(0.362087074887, -0.08149916), tolerance = 1e-7)
  expect_equal(at(function(x) logspace_add(-Inf, x), 2), c(2, 1))
  expect_equal(at(function(x) logspace_add(-Inf, x), -Inf)[1], -Inf)
  expect_equal(at(function(mu) dtweedie(0, mu, 1, 1.5, TRUE), 2)[1], -2.82842712475)
})
