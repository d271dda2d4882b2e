test_that("the robust and reparameterised densities are R's", {
  ours <- function(p) {
    c(
      dbinom_robust(2, 5, p[1]), dnbinom2(0:1, p[1], p[2]), dnbinom_robust(3, p[1], p[2], TRUE),
      dlgamma(0.5, p[1], p[2]), dsn(0.5, p[1]), logspace_add(p[1], p[2]), logspace_sub(p[2], p[1])
    )
  }
  a <- 1.5
  b <- 2.5
  expected <- c(
    dbinom(2, 5, plogis(a)), dnbinom(0:1, a^2 / (b - a), mu = a),
    dnbinom(3, exp(2 * a - b), mu = exp(a), log = TRUE), dgamma(exp(0.5), a, scale = b) * exp(0.5),
    2 * dnorm(0.5) * pnorm(0.5 * a), log(exp(a) + exp(b)), log(exp(b) - exp(a))
  )
  expect_equal(ours(c(a, b)), expected)
  expect_equal(MakeTape(ours, 1:2)(c(a, b)), expected)
})

test_that("sums on the log scale survive infinities", {
  expect_equal(logspace_add(c(-Inf, -Inf, 1000), c(2, -Inf, 1000)), c(2, -Inf, 1000 + log(2)))
  expect_equal(logspace_sub(c(2, -Inf, 1), c(-Inf, -Inf, 1)), c(2, -Inf, -Inf))
})
