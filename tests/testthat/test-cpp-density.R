gaussian_inputs <- function() {
  set.seed(1)
  sparse <- function(x) Matrix::Matrix(x, sparse = TRUE)
  corners <- rbind(c(0, 0), c(1, 0.2), c(0.1, 1), c(1.3, 1.1))
  vertices <- rbind(1:3, c(2, 4, 3))
  edge <- function(from, to) corners[vertices[, to], ] - corners[vertices[, from], ]
  areas <- abs(edge(1, 2)[, 1] * edge(1, 3)[, 2] - edge(1, 2)[, 2] * edge(1, 3)[, 1]) / 2
  precision <- sparse(toeplitz(c(3, -1, 0, 0)) + diag(0:3))
  list(
    data = list(
      covariance = crossprod(matrix(rnorm(24), 6)), precision = precision,
      grid = t(expand.grid(1:2, 1:2)), kept = c(0, 2), weights = c(1, 0, 1, 1),
      mesh = list(M0 = Matrix::Diagonal(4), M1 = precision, M2 = precision %*% precision),
      triangles = list(
        n_s = 4, n_tri = 2, Tri_Area = areas, E0 = edge(2, 3), E1 = edge(3, 1), E2 = edge(1, 2),
        TV = vertices - 1, G0 = sparse(diag(1:4)), G0_inv = sparse(diag(1 / 1:4))
      )
    ),
    parameters = list(
      phi = 0.6, scale = 1.3, lags = c(0.3, -0.2), angles = 1:6 / 10, x = rnorm(4),
      field = array(rnorm(24), 2:4)
    ),
    corners = corners
  )
}

minus_log_normal <- function(x, covariance) {
  x <- as.vector(x)
  (sum(x * solve(covariance, x)) + log(det(covariance)) + length(x) * log(2 * pi)) / 2
}

ar <- function(phi, n) {
  toeplitz(unname(stats::ARMAacf(ar = phi, lag.max = n))[seq_len(n)])
}

mixed_covariance <- function(data, p) {
  scaled <- data$covariance * p$scale * tcrossprod(exp(p$angles[1:4]))
  scaled %x% ar(p$lags, 3) %x% ar(p$phi, 2)
}

test_that("densities of a vector agree with the dense formula", {
  inputs <- gaussian_inputs()
  data <- inputs$data
  p <- inputs$parameters
  sigma <- data$covariance * p$scale
  q <- as.matrix(data$precision) * p$scale
  lower <- diag(4)
  lower[upper.tri(lower)] <- p$angles
  neighbours <- unname(as.matrix(dist(t(data$grid))) == 1)
  nll <- function(covariance, which = 1:4) minus_log_normal(p$x[which], covariance[which, which])
  expect_reported(plain_report("gaussians", data, p), list(
    mvnorm = nll(sigma), some = nll(sigma, -2), unstructured = nll(cov2cor(crossprod(lower))),
    standard = nll(diag(4)), ar1 = nll(ar(p$phi, 4)), autocorrelations = ar(p$lags, 6)[1, ],
    ark = minus_log_normal(p$field, ar(p$lags, 24)), gmrf = nll(solve(q)),
    unnormalised = nll(solve(q)) + log(det(q)) / 2, squared = nll(solve(q %*% q)),
    lattice = nll(solve(diag(p$scale + 2, 4) - neighbours)), variances = diag(solve(q)),
    scaled = nll(ar(p$phi, 4) * tcrossprod(p$scale * exp(p$angles[1:4]))),
    own = sum(p$x * solve(sigma, p$x)) / p$scale^2 + log(det(sigma)) + 4 * log(p$scale),
    projected = nll(solve(q), c(1, 3)),
    on_doubles = minus_log_normal(1:2, 9 * toeplitz(2:1))
  ))
})

test_that("densities of an array have Kronecker covariances", {
  inputs <- gaussian_inputs()
  p <- inputs$parameters
  q <- as.matrix(inputs$data$precision) * p$scale
  covariances <- list(
    nested = ar(p$phi, 4) %x% ar(p$lags[1], 3) %x% ar(p$lags[2], 2),
    first_ar1 = ar(p$phi, 4) %x% ar(p$lags, 3) %x% ar(p$lags[1], 2),
    first_gmrf = solve(q) %x% ar(p$phi, 3) %x% ar(p$lags[1], 2) * p$scale^2,
    first_separable = mixed_covariance(inputs$data, p)
  )
  expected <- lapply(covariances, minus_log_normal, x = p$field)
  expect_reported(plain_report("gaussians", inputs$data, p), expected)
})

test_that("SPDE precisions agree with finite elements assembled in R", {
  inputs <- gaussian_inputs()
  p <- inputs$parameters
  mesh <- inputs$data$triangles
  h <- matrix(c(p$scale, p$phi, p$phi, (1 + p$phi^2) / p$scale), 2)
  stiffness <- matrix(0, 4, 4)
  for (k in 1:2) {
    at <- mesh$TV[k, ] + 1
    slopes <- solve(cbind(1, inputs$corners[at, ]))[-1, ]
    stiffness[at, at] <- stiffness[at, at] + mesh$Tri_Area[k] * t(slopes) %*% h %*% slopes
  }
  spde <- function(mass, g) p$scale^4 * mass + 2 * p$scale^2 * g + g %*% solve(mass, g)
  expect_reported(plain_report("gaussians", inputs$data, p), list(
    isotropic = spde(diag(4), as.matrix(inputs$data$precision)),
    anisotropic = spde(diag(1:4), stiffness)
  ))
})

test_that("the tape of the densities follows the template", {
  inputs <- gaussian_inputs()
  obj <- fixture_model("gaussians", inputs$data, inputs$parameters)
  expect_tape_follows_template(obj, obj$par + rnorm(length(obj$par)) / 20)
})

test_that("a draw is a square root of the covariance times R's normal numbers", {
  inputs <- gaussian_inputs()
  p <- inputs$parameters
  set.seed(2)
  draws <- cpp_recorder(fixture_template("gaussians"))$simulate(inputs$data, p, character())
  following <- rnorm(1)
  set.seed(2)
  expect_equal(draws$dense_draw, drop(rnorm(4) %*% chol(inputs$data$covariance * p$scale)))
  expect_equal(draws$field, array(rnorm(24) %*% chol(mixed_covariance(inputs$data, p)), 2:4))
  root <- draws$sparse_draws %*% solve(matrix(rnorm(16), 4))
  expect_equal(tcrossprod(root), 4 * solve(as.matrix(inputs$data$precision) * p$scale))
  expect_identical(following, rnorm(1))
})
