test_that("integrals agree with closed forms, also after the integrand has moved", {
  set.seed(1)
  obj <- fixture_model("calculus", list(task = "integrals"), list(p = c(0.3, 0.8, 1.2)))
  for (p in list(obj$par, c(4, 0.3, 3.5))) {
    p <- unname(p)
    up_to <- function(x) exp(p[1] + p[2]^2 / 2) * pnorm(x, p[1] + p[2]^2, p[2])
    expected <- list(
      whole = up_to(Inf), below = up_to(p[3]), above = up_to(Inf) - up_to(p[3]),
      between = up_to(p[3]) - up_to(0), twice = p[2] * p[3]^3 / 6
    )
    expect_reported(obj$report(p), expected, tolerance = 1e-8)
    expect_equal(obj$report(p)$fixed_grid, expected$between, tolerance = 1e-4)
    expect_equal(as.vector(obj$fn(p)), obj$report(p)$total, tolerance = 1e-8)
  }
  expect_tape_follows_template(obj, c(4.01, 0.3, 3.5), tolerance = 1e-8)
})

test_that("autodiff gives derivatives that can be differentiated again, across a branch", {
  set.seed(1)
  obj <- fixture_model("calculus", list(task = "derivatives"), list(p = c(0.3, 0.8, 1.2)))
  for (p in list(c(0.5, 0.7, 1.1), c(-0.5, 0.7, 1.1))) {
    x <- p[1]
    y <- p[2]
    s <- p[3]
    mixed <- 2 * s * x * cos(y)
    expect_reported(obj$report(p), list(
      gradient = c(2 * s * x * sin(y) + (x > 0), s * x^2 * cos(y) - y / s^2),
      hessian = matrix(c(2 * s * sin(y), mixed, mixed, -s * x^2 * sin(y) - 1 / s^2), 2),
      special = dgamma(s, 2), jacobian = rbind(c(y, x), c(0, 0), c(0, 1))
    ))
    expect_tape_follows_template(obj, p)
  }
})

test_that("a template's own atomic function serves the Laplace approximation and its gradient", {
  model <- function(task) {
    fixture_model("calculus", list(task = task), list(p = 1, u = 0), random = "u")
  }
  own <- model("atomic")
  builtin <- model("asinh")
  expect_equal(own$fn(1.7), builtin$fn(1.7), tolerance = 1e-9)
  expect_equal(own$gr(1.7), builtin$gr(1.7), tolerance = 1e-8)
})

test_that("a bound atomic function may branch", {
  obj <- fixture_model("calculus", list(task = "bound"), list(p = 2))
  expect_equal(c(obj$fn(2.5), obj$gr(2.5)), gamma(3.5) * c(1, digamma(3.5)))
  expect_equal(c(obj$fn(-3), obj$gr(-3)), c(9, -6))
})

test_that("splines, Fourier transforms and sparse exponentials agree with R's", {
  set.seed(1)
  knots <- c(0, 0.7, 1, 2.2, 3, 4.5)
  at <- c(-1, 0, 0.5, 1, 2.9, 4.5, 6)
  p <- runif(6) + 0.5
  rates <- matrix(runif(36), 6) * (abs(outer(1:6, 1:6, "-")) == 1)
  generator <- Matrix::Matrix(rates - diag(rowSums(rates)), sparse = TRUE)
  data <- list(task = "series", knots = knots, at = at, generator = generator)
  obj <- fixture_model("calculus", data, list(p = p))
  moved <- as.vector(p %*% Matrix::expm(generator * p[1]))
  expect_reported(obj$report(), list(
    fmm = splinefun(knots, p)(at), natural = splinefun(knots, p, "natural")(at),
    periodic = splinefun(knots, c(p[-6], p[1]), "periodic")(at),
    moving = splinefun(knots, p)(3 * p[1]), real = Re(fft(p)), imaginary = Im(fft(p, TRUE)),
    taylor = moved
  ))
  expect_equal(obj$report()$chain, moved, tolerance = 1e-8)
  expect_tape_follows_template(obj, p + 0.4)
})
