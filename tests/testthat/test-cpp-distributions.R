# Each function has a copy in C++, for plain numbers, and one in the engine. Both must give these.

shash <- function(x, mu, sigma, nu, tau) sinh(tau * asinh((x - mu) / sigma) - nu)
from_shash <- function(z, mu, sigma, nu, tau) mu + sigma * sinh((asinh(z) + nu) / tau)
inflated <- function(x, density, zip) log((x == 0) * zip + (1 - zip) * density)
by_variance <- function(x, mu, var) dnbinom(x, size = mu^2 / (var - mu), mu = mu)

compois <- function(log_lambda, nu) {
  terms <- exp(0:400 * log_lambda - nu * lfactorial(0:400))
  list(log_sum = log(sum(terms)), p = terms / sum(terms), mean = sum(0:400 * terms) / sum(terms))
}

compois_log_lambda <- function(mean, nu) {
  uniroot(function(x) compois(x, nu)$mean - mean, c(-3, 3), tol = 1e-14)$root
}

tweedie <- function(x, mu, phi, p) {
  terms <- dpois(1:300, mu^(2 - p) / (phi * (2 - p))) *
    dgamma(x, 1:300 * (2 - p) / (p - 1), scale = phi * (p - 1) * mu^(p - 1))
  log(sum(terms))
}

# The name, the arguments, and the value.
known <- list(
  list("dnorm", c(1, 0.3, 2), dnorm(1, 0.3, 2, TRUE)),
  list("dpois", c(3, 1.7), dpois(3, 1.7, TRUE)),
  list("dpois", c(2.5, 1.7), 2.5 * log(1.7) - 1.7 - lgamma(3.5)),
  list("dpois", c(0, 0), 0),
  list("dpois", c(1, 0), -Inf),
  list("dbinom", c(2, 5, 0.3), dbinom(2, 5, 0.3, TRUE)),
  list("dbinom", c(0, 5, 0), 0),
  list("dbinom", c(5, 5, 1), 0),
  list("dbinom", c(1, 5, 0), -Inf),
  list("dbinom_robust", c(2, 5, -0.4), dbinom(2, 5, plogis(-0.4), TRUE)),
  list("dbinom_robust", c(1, 1, -800), -800),
  list("dnbinom", c(3, 2.5, 0.4), dnbinom(3, 2.5, 0.4, log = TRUE)),
  list("dnbinom2", c(3, 2, 5), log(by_variance(3, 2, 5))),
  list("dnbinom_robust", c(3, log(2), log(3)), log(by_variance(3, 2, 5))),
  list("dnbinom_robust", c(3, log(2), log(4e-12)), -1.71231792755),
  list("dnbinom_robust", c(3, log(2), log(4e-20)), -1.71231792755),
  list("dgamma", c(2, 3, 2), -2.38629436112),
  list("dlgamma", c(0.5, 3, 2), dgamma(exp(0.5), 3, scale = 2, log = TRUE) + 0.5),
  list("dbeta", c(0.3, 2, 4.5), dbeta(0.3, 2, 4.5, log = TRUE)),
  list("dexp", c(0.3, 2), dexp(0.3, 2, TRUE)),
  list("dexp", c(-1, 2), -Inf),
  list("dt", c(0.3, 4.5), dt(0.3, 4.5, log = TRUE)),
  list("df", c(0.3, 4, 7), df(0.3, 4, 7, log = TRUE)),
  list("dlogis", c(0.3, 1, 2), dlogis(0.3, 1, 2, TRUE)),
  list("dweibull", c(0.3, 1.5, 2), dweibull(0.3, 1.5, 2, TRUE)),
  list("dsn", c(0.3, -2), log(2 * dnorm(0.3) * pnorm(-0.6))),
  list("dSHASHo", c(0.6, 0.4, 2, 0.3, 1.2), log(numDeriv::grad(function(x) {
    pnorm(shash(x, 0.4, 2, 0.3, 1.2))
  }, 0.6))),
  list("dzipois", c(0, 2, 0.3), inflated(0, dpois(0, 2), 0.3)),
  list("dzinbinom", c(2, 3, 0.6, 0.4), inflated(2, dnbinom(2, 3, 0.6), 0.4)),
  list("dzinbinom2", c(0, 3, 5, 0.4), inflated(0, by_variance(0, 3, 5), 0.4)),
  list("dtweedie", c(1.2, 2, 0.7, 1.4), tweedie(1.2, 2, 0.7, 1.4)),
  list("dtweedie", c(0, 2, 1, 1.5), -2.82842712475),
  list("dcompois", c(3, 2.5, 0.7), log(compois(0.7 * log(2.5), 0.7)$p[4])),
  list("dcompois2", c(3, 2.5, 1.4), log(compois(compois_log_lambda(2.5, 1.4), 1.4)$p[4])),
  list("compois_calc_logZ", c(0.8, 0.7), compois(0.8, 0.7)$log_sum),
  list("compois_calc_loglambda", c(log(2.5), 1.4), compois_log_lambda(2.5, 1.4)),
  list("dmultinom", c(2, 0, 1, 0.25, 0, 0.75), -1.96165850602),
  list("dmultinom", c(2, 1, 0, 0.25, 0, 0.75), -Inf),
  list("pnorm", c(1, 0.3, 2), pnorm(1, 0.3, 2)),
  list("qnorm", c(0.2, 0.3, 2), qnorm(0.2, 0.3, 2)),
  list("pgamma", c(2, 3, 2), 0.0803013970714),
  list("qgamma", c(0.2, 3, 2), qgamma(0.2, 3, scale = 2)),
  list("pbeta", c(0.2, 3, 2), pbeta(0.2, 3, 2)),
  list("qbeta", c(0.2, 3, 2), qbeta(0.2, 3, 2)),
  list("pexp", c(0.2, 3), pexp(0.2, 3)),
  list("qexp", c(0.2, 3), qexp(0.2, 3)),
  list("pweibull", c(0.2, 3, 2), pweibull(0.2, 3, 2)),
  list("qweibull", c(0.2, 3, 2), qweibull(0.2, 3, 2)),
  list("ppois", c(2, 3), ppois(2, 3)),
  list("pSHASHo", c(0.6, 0.4, 2, 0.3, 1.2), pnorm(shash(0.6, 0.4, 2, 0.3, 1.2))),
  list("pSHASHo_log", c(0.6, 0.4, 2, 0.3, 1.2), log(pnorm(shash(0.6, 0.4, 2, 0.3, 1.2)))),
  list("qSHASHo", c(0.6, 0.4, 2, 0.3, 1.2), from_shash(qnorm(0.6), 0.4, 2, 0.3, 1.2)),
  list("qSHASHo_log", c(log(0.6), 0.4, 2, 0.3, 1.2), from_shash(qnorm(0.6), 0.4, 2, 0.3, 1.2)),
  list("norm2SHASHo", c(0.6, 0.4, 2, 0.3, 1.2), from_shash(0.6, 0.4, 2, 0.3, 1.2)),
  list("lfactorial", 4.5, lfactorial(4.5)),
  list("logspace_add", c(1, 2), log(exp(1) + exp(2))),
  list("logspace_add", c(-Inf, 2), 2),
  list("logspace_add", c(-Inf, -Inf), -Inf),
  list("logspace_sub", c(2, 1), log(exp(2) - exp(1))),
  list("besselI", c(2, 1.3), besselI(2, 1.3)),
  list("besselJ", c(6, 5), 0.362087074887),
  list("besselK", c(2, 1.3), besselK(2, 1.3)),
  list("besselY", c(2, 1.3), besselY(2, 1.3)),
  list("matern", c(0.6, 0.4, 1.5), 2.5 * exp(-1.5)),
  list("matern", c(0, 0.4, 1.5), 1),
  list("vectorised", c(0.5, 2), sum(dgamma(c(0.5, 2), 0.5, 1 / c(1, 4)) * pnorm(c(0.5, 2))) +
    dnorm(1, 0, 2))
)

distribution_model <- function(name, start) {
  fixture_model("distributions", list(name = name, n = 0), list(a = start))
}

for (cases in split(known, vapply(known, `[[`, "", 1))) {
  test_that(sprintf("%s has its known values in C++ and in the engine", cases[[1]][[1]]), {
    obj <- distribution_model(cases[[1]][[1]], cases[[1]][[2]])
    for (case in cases) {
      expect_equal(obj$report(case[[2]])$value, case[[3]], tolerance = 1e-10)
      expect_equal(obj$env$f(case[[2]]), case[[3]], tolerance = 1e-10)
    }
  })
}

test_that("derivatives are right at the edge of the parameters' range", {
  slope <- function(name, at) distribution_model(name, at + 0.01)$gr(at)[length(at)]
  expect_equal(slope("dpois", c(0, 0)), -1)
  expect_equal(slope("dbinom", c(0, 5, 0)), -5)
  expect_equal(slope("dbinom", c(5, 5, 1)), 5)
  expect_equal(slope("pow", c(0, 1.5)), 0)
  expect_equal(distribution_model("logspace_add", c(1, 2))$gr(c(-Inf, 2))[2], 1)
})

test_that("extreme parameters give a value or NaN", {
  value <- function(name, a) plain_report("distributions", list(name = name, n = 0), list(a = a))
  expect_identical(value("dtweedie", c(1e300, 2, 1e-300, 1.5))$value, NaN)
  expect_identical(value("dcompois", c(1, 1e300, 1e-3))$value, NaN)
  expect_true(is.na(value("besselK", c(1, 1e300))$value))
})

draws <- function(name, a, n) {
  set.seed(1)
  recorder <- cpp_recorder(fixture_template("distributions"))
  recorder$simulate(list(name = name, n = n), list(a = a), character())$draws
}

test_that("draws are R's own, seed for seed", {
  same <- function(name, a, expected) {
    found <- draws(name, a, 5)
    set.seed(1)
    expect_equal(found, expected, label = name)
  }
  for (name in c("rnorm", "runif", "rbeta", "rf", "rlogis", "rweibull")) {
    same(name, c(2, 3), get(name)(5, 2, 3))
  }
  for (name in c("rpois", "rexp", "rt")) same(name, 3, get(name)(5, 3))
  for (name in c("rbinom", "rnbinom")) same(name, c(9, 0.4), get(name)(5, 9, 0.4))
  same("rnbinom2", c(2, 5), rnbinom(5, 4 / 3, 0.4))
  same("rlognormal", c(2, 3), rlnorm(5, 2, 3))
  same("rgamma", c(2, 3), rgamma(5, 2, scale = 3))
  same("rSHASHo", c(0.4, 2, 0.3, 1.2), from_shash(rnorm(5), 0.4, 2, 0.3, 1.2))
  same("vectorised", c(1, 5, 9), rnorm(3, c(1, 5, 9), 2))
})

test_that("Tweedie and Conway-Maxwell-Poisson draws have their moments", {
  x <- draws("rtweedie", c(2, 0.7, 1.4), 2e4)
  expect_equal(c(mean(x), var(x)), c(2, 0.7 * 2^1.4), tolerance = 0.03)
  x <- draws("rcompois", c(2.5, 0.7), 2e4)
  expect_equal(tabulate(x + 1, 8) / 2e4, compois(0.7 * log(2.5), 0.7)$p[1:8], tolerance = 0.04)
  expect_equal(mean(draws("rcompois2", c(2.5, 1.4), 2e4)), 2.5, tolerance = 0.02)
})
