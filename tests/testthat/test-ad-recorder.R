test_that("models without fixed parameters, or without any, work", {
  obj <- r_object(function(p) {
    p$u %~% dnorm()
    1 %~% dnorm(p$u)
  }, list(u = 0, unused = numeric()), random = c("u", "unused"))
  expect_equal(c(obj$fn()), 1.51551212348)
  expect_length(obj$gr(), 0)
  expect_equal(unname(summary(sdreport(obj), "random")[1, ]), c(0.5, 0.707106781187))
  expect_equal(c(r_object(function(p) 3, list())$fn()), 3)
  constant <- r_object(function(p) 3, list(a = 1))
  expect_equal(c(constant$fn(2), constant$gr(2)), c(3, 0))
})

test_that("map and random select parameters", {
  f <- function(p) sum(p$x^2) / 2
  obj <- r_object(f, list(x = c(1, 3, 5, 7)), map = list(x = factor(c("a", "a", NA, "b"))))
  expect_equal(unname(c(obj$par, obj$gr(), obj$env$parList()$x)), c(2, 7, 4, 7, 2, 2, 5, 7))
  expect_length(r_object(f, list(x = 1), map = list(x = factor(NA, "a")))$par, 0)
  g <- function(p) p$u^2 + p$mu^2
  expect_named(r_object(g, list(u = 0, mu = 0), random = "u")$par, "mu")
  expect_length(r_object(g, list(u = 0, mu = 0), random = "u", regexp = TRUE)$par, 0)
  expect_error(r_object(g, list(u = 0, mu = 0), random = "v"), "v")
})

test_that("a failed inner problem gives NaN, and the next one is right", {
  obj <- r_object(function(p) p$a * p$u^2 / 2 + p$b^2, list(a = 1, b = 0, u = 0), random = "u")
  expect_true(all(is.nan(c(obj$fn(c(-1, 0)), obj$gr(c(-1, 0))))))
  expect_equal(c(obj$fn(c(1, 0)), obj$gr(c(1, 0))), c(-0.918938533205, 0.5, 0))
})

test_that("missing data can be skipped", {
  y <- c(1L, NA, 3L)
  for (f in list(
    function(p) -sum(dnorm(y, p$mu, log = TRUE), na.rm = TRUE),
    function(p) -sum(dnorm(y, p$mu, log = TRUE)[!is.na(y)]),
    function(p) -sum(ifelse(is.na(y), 0, dnorm(y - p$mu, log = TRUE)))
  )) {
    obj <- r_object(f, list(mu = 0))
    expect_equal(c(obj$fn(2), obj$gr(2), obj$he(2)), c(2.83787706641, 0, 2))
  }
  expect_error(r_object(function(p) sum(p$u[y]), list(u = 1:3)), "objective is NA")
})

test_that("the function gets its parameters as they were given", {
  expect_equal(c(r_object(function(x) x[1] * x[2], c(2, 3))$gr()), c(3, 2))
  expect_equal(r_object(function(x) x[["a"]] * x[["b"]], c(a = 2, b = 3))$par, c(a = 2, b = 3))
  start <- list(m = matrix(1:2, 1, dimnames = list("r", c("u", "v"))), k = c(z = 3))
  expect_equal(c(r_object(function(p) p$m["r", "v"] * p$k["z"], start)$gr()), c(0, 3, 2))
  expect_error(r_object(function(p) p$m, start), "one number.*length 2")
})

test_that("a recording that differs from plain R is refused, also at a start of zeros", {
  sly <- function(p) if (is.double(p$a)) p$a^2 else 2 * p$a^2
  expect_error(r_object(sly, list(a = 1)), "1 on plain numbers.*2, at the start")
  expect_error(r_object(sly, list(a = 0)), "near the start")
  expect_error(r_object(function(p) p$a + runif(1), list(a = 0)), "random numbers")
})

# lme4 and glmmTMB are the references for the objective, the estimates and their errors.
expect_fit <- function(fit, reference, beta, errors, tolerance) {
  fixed <- summary(fit$report, "fixed")
  fixed <- unname(fixed[rownames(fixed) == "beta", ])
  expect_equal(fit$opt$objective, -c(logLik(reference)), tolerance = 1e-7)
  expect_equal(fixed[, 1], unname(beta), tolerance = 1e-4)
  expect_equal(fixed[, 2], unname(sqrt(diag(as.matrix(errors)))), tolerance = tolerance)
}

test_that("sleepstudy matches lme4", {
  data <- lme4::sleepstudy
  reference <- lme4::lmer(
    Reaction ~ Days + (Days | Subject), data,
    REML = FALSE, control = lme4::lmerControl("bobyqa")
  )
  fit <- r_fit(function(p) {
    getAll(p, data)
    b %~% dmvnorm(0, unstructured(2)$corr(theta), scale = exp(log_sd))
    Reaction %~% dnorm(beta[1] + b[Subject, 1] + (beta[2] + b[Subject, 2]) * Days, exp(log_sigma))
  }, list(beta = c(250, 10), log_sd = c(3, 2), theta = 0, log_sigma = 3, b = matrix(0, 18, 2)),
  random = "b"
  )
  expect_fit(fit, reference, lme4::fixef(reference), vcov(reference), 1e-4)
  expect_equal(exp(fit$opt$par[["log_sigma"]]), sigma(reference), tolerance = 1e-4)
})

test_that("cbpp matches lme4", {
  data <- lme4::cbpp
  reference <- lme4::glmer(
    cbind(incidence, size - incidence) ~ period + (1 | herd), data, binomial,
    control = lme4::glmerControl("bobyqa", tolPwrss = 1e-13)
  )
  X <- model.matrix(~period, data)
  Z <- Matrix::sparse.model.matrix(~ herd - 1, data)
  fit <- r_fit(function(p) {
    getAll(p, data)
    u %~% dnorm(0, exp(log_sd))
    incidence %~% dbinom(size, plogis(X %*% beta + Z %*% u))
  }, list(beta = numeric(4), log_sd = 0, u = numeric(15)), random = "u")
  expect_fit(fit, reference, lme4::fixef(reference), vcov(reference), 1e-4)
})

test_that("Salamanders matches glmmTMB", {
  data <- glmmTMB::Salamanders
  reference <- glmmTMB::glmmTMB(count ~ spp + mined + (1 | site), data, glmmTMB::nbinom2)
  X <- model.matrix(~ spp + mined, data)
  fit <- r_fit(function(p) {
    getAll(p, data)
    u %~% dnorm(0, exp(log_sd))
    count %~% dnbinom(size = exp(log_size), mu = exp(X %*% beta + u[site]))
  }, list(beta = numeric(8), log_sd = 0, log_size = 0, u = numeric(23)), random = "u")
  expect_fit(fit, reference, glmmTMB::fixef(reference)$cond, vcov(reference)$cond, 1e-4)
})
