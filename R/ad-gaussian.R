#' Multivariate normal densities
#'
#' For use in an objective written in R, with RTMB's names and arguments. They accept AD values and
#' plain numbers. Each is the density of `mu + scale * z`, where `z` is normal with mean 0:
#'
#' * `dmvnorm()`: with covariance `Sigma`.
#' * `dgmrf()`: with the sparse precision `Q`.
#' * `dautoreg()`: a stationary autoregression with variance 1,
#'   \eqn{z_t = \phi_1 z_{t-1} + \dots + \phi_k z_{t-k} + e_t}.
#'
#' A matrix that is not positive definite, or a `phi` that is not stationary, gives `NaN`.
#'
#' `unstructured(k)` describes a `k` by `k` correlation matrix by free parameters. They fill the
#' lower triangle of a matrix \eqn{L} with unit diagonal, a column at a time, and the correlation is
#' \eqn{L L^T} scaled to unit diagonal.
#'
#' @param x A vector. For `dmvnorm()` and `dgmrf()`, also a matrix with one point in each row.
#' @param mu,scale One number, one for each element of `x`, or one for each column of `x`.
#' @param Sigma A symmetric matrix.
#' @param Q A symmetric matrix, in any class of the Matrix package or dense.
#' @param phi The autoregressive coefficients.
#' @param log Return the log density?
#' @param k The dimension.
#' @return A density for each point. `unstructured()` returns a list of two functions: `parms()`
#'   gives start values, and `corr(x)` the correlation matrix for the parameters `x`.
#' @seealso [dseparable()]
#' @examples
#' correlation <- unstructured(3)$corr(c(0.5, -0.2, 1))
#' dmvnorm(rbind(c(0, 1, 2), c(1, 1, 1)), 0, correlation, log = TRUE)
#' dgmrf(c(1, 2), 0, Matrix::Matrix(c(2, 1, 1, 2), 2, sparse = TRUE), log = TRUE)
#' dautoreg(c(0.1, 0.4, -0.3), phi = 0.5, log = TRUE)
#' @name gaussian-densities
NULL

# Gives `value` one element for each of the matrix `x`, or leaves it a single number.
ad_by_row <- function(value, x, name) {
  value <- as.vector(ad_dense(value))
  if (length(value) == 1L || length(value) == length(x)) {
    return(value)
  }
  if (length(value) != ncol(x)) {
    ad_stop(
      "`", name, "` has ", length(value), " elements.\nGive 1, ", ncol(x),
      if (nrow(x) > 1L) paste(" or", length(x)), "."
    )
  }
  rep(value, each = nrow(x))
}

# The density of each point of `x` under mu + scale * z. For a matrix with a point in each row,
# `density` gives the log densities of z, and draw(count, ...) simulates z from the values of
# `given`.
ad_gaussian <- function(x, mu, scale, size, log, density, given, draw) {
  x <- ad_dense(ad_adopt(x))
  if (length(x) != size && !(is.matrix(x) && ncol(x) == size)) {
    found <- if (is.matrix(x)) paste(ncol(x), "columns") else paste(length(x), "elements")
    ad_stop("`x` has ", found, ", but the distribution has dimension ", size, ".")
  }
  points <- if (length(x) == size) 1L else nrow(x)
  x <- ad_as_matrix(as.vector(x), points, size)
  z <- if (identical(mu, 0)) x else x - ad_by_row(mu, x, "mu")
  scaled <- !identical(scale, 1)
  if (scaled) {
    scale <- ad_by_row(scale, x, "scale")
    z <- z / scale
  }
  if (log && ad_is_drawn(x)) {
    return(ad_draw_jointly(t(z), given, function(...) draw(points, ...), points))
  }
  value <- if (length(x) == 0L) double(points) else density(z)
  if (scaled) {
    logs <- base::log(scale)
    value <- value - if (length(logs) == 1L) size * logs else ad_row_sums(logs, points)
  }
  if (!ad_varies(value)) value <- ad_plain(value)
  if (log) value else exp(value)
}

ad_row_sums <- function(x, rows) ad_run_sums(t(ad_as_matrix(x, rows, length(x) %/% rows)), rows)

# The log density of each row of `z`, from the lower triangle (i, j, q) of the precision.
ad_normal_density <- function(z, i, j, q, logdet) {
  points <- nrow(z)
  cells <- function(columns) rep((columns - 1L) * points, each = points) + seq_len(points)
  halved <- q * ifelse(i == j, 0.5, 1)
  half_product <- ad_group_sums(z[cells(j)] * rep(halved, each = points), cells(i), length(z))
  0.5 * (logdet - ncol(z) * log(2 * pi)) - ad_row_sums(half_product * as.vector(z), points)
}

ad_check_symmetric <- function(x, name) {
  if (!ad_is_matrix(x) || nrow(x) != ncol(x)) ad_stop("`", name, "` must be a square matrix.")
  if (!ad_is_traced(x) && isTRUE(max(abs(x - ad_t(x)), 0) > 1e-6 * max(abs(x), 0))) {
    ad_stop("`", name, "` is not symmetric.\nGive both triangles, or use Matrix::forceSymmetric().")
  }
}

# The log determinant of a covariance, and then its inverse.
ad_invert_covariance <- function(Sigma) {
  if (ad_varies(Sigma)) {
    return(ad_call("matinvpd", list(Sigma), 1L + length(Sigma), nrow(Sigma)))
  }
  root <- tryCatch(chol(t(ad_plain(Sigma))), error = function(condition) NULL)
  if (is.null(root)) rep(NaN, 1L + length(Sigma)) else c(2 * sum(log(diag(root))), chol2inv(root))
}

#' @rdname gaussian-densities
#' @export
dmvnorm <- function(x, mu = 0, Sigma, log = FALSE, scale = 1) {
  Sigma <- as.matrix(ad_adopt(Sigma))
  ad_check_symmetric(Sigma, "Sigma")
  size <- nrow(Sigma)
  if (log && ad_is_observed(x)) {
    return(ad_weighted_mvnorm(x, mu, Sigma, scale))
  }
  density <- function(z) {
    inverse <- ad_invert_covariance(Sigma)
    i <- sequence(size:1, seq_len(size))
    j <- rep.int(seq_len(size), size:1)
    ad_normal_density(z, i, j, inverse[1L + i + (j - 1L) * size], -inverse[1L])
  }
  draw <- function(count, Sigma) crossprod(chol(Sigma), matrix(stats::rnorm(size * count), size))
  ad_gaussian(x, mu, scale, size, log, density, list(Sigma), draw)
}

# Turns columns of standard normal numbers into draws with the precision (i, j, q).
ad_colour_noise <- function(noise, i, j, q) {
  factor <- ad_sparse_factor(i, j, q, nrow(noise))
  if (is.null(factor)) ad_stop("The precision matrix is not positive definite.")
  as.matrix(Matrix::solve(factor, Matrix::solve(factor, noise, system = "Lt"), system = "Pt"))
}

ad_lower_triangle <- function(m) {
  kept <- m$i >= m$j
  list(i = m$i[kept], j = m$j[kept], x = m$x[kept])
}

#' @rdname gaussian-densities
#' @export
dgmrf <- function(x, mu = 0, Q, log = FALSE, scale = 1) {
  Q <- ad_adopt(Q)
  ad_check_symmetric(Q, "Q")
  size <- nrow(Q)
  m <- ad_lower_triangle(ad_triplets(Q))
  density <- function(z) ad_normal_density(z, m$i, m$j, m$x, ad_sparse_logdet(m$i, m$j, m$x, size))
  draw <- function(count, q) ad_colour_noise(matrix(stats::rnorm(size * count), size), m$i, m$j, q)
  ad_gaussian(x, mu, scale, size, log, density, list(m$x), draw)
}

# For m = 0, ..., k earlier values: the coefficients that predict the next one, and the standard
# deviation of the error. This is the Durbin-Levinson recursion, run backwards.
ad_predictors <- function(phi) {
  order <- length(phi)
  coefficients <- vector("list", order + 1L)
  shrinkage <- vector("list", order)
  for (m in rev(seq_len(order))) {
    coefficients[[m + 1L]] <- phi
    shrinkage[[m]] <- 1 - phi[m]^2
    phi <- (phi[-m] + phi[m] * rev(phi[-m])) / shrinkage[[m]]
  }
  sd <- Reduce(function(sd, share) sd * sqrt(share), shrinkage, 1, accumulate = TRUE)
  list(coefficients = coefficients, sd = do.call(ad_c, as.list(sd)))
}

ad_draw_autoregression <- function(size, phi) {
  predictors <- ad_predictors(phi)
  z <- stats::rnorm(size)
  for (t in seq_len(size)) {
    m <- min(t - 1L, length(phi))
    mean <- sum(predictors$coefficients[[m + 1L]] * z[t - seq_len(m)])
    z[t] <- mean + predictors$sd[m + 1L] * z[t]
  }
  z
}

#' @rdname gaussian-densities
#' @export
dautoreg <- function(x, mu = 0, phi, log = FALSE, scale = 1) {
  size <- length(x)
  phi <- if (length(phi) == 0L) 0 else as.vector(phi)
  if (!ad_varies(phi)) phi <- ad_plain(phi)
  density <- function(z) {
    predictors <- suppressWarnings(ad_predictors(phi))
    total <- 0
    for (m in 0:min(length(phi), size - 1L)) {
      times <- if (m < length(phi)) m + 1L else (m + 1L):size
      weights <- predictors$coefficients[[m + 1L]]
      terms <- lapply(seq_len(m), function(lag) weights[lag] * z[times - lag])
      mean <- if (m == 0L) 0 else Reduce(`+`, terms)
      total <- total + sum(ad_density("dnorm", list(z[times], mean, predictors$sd[m + 1L]), TRUE))
    }
    total
  }
  draw <- function(count, phi) ad_draw_autoregression(size, phi)
  ad_gaussian(x, mu, scale, size, log, density, list(phi), draw)
}

#' @rdname gaussian-densities
#' @export
unstructured <- function(k) {
  if (!is.numeric(k) || length(k) != 1L || is.na(k) || k < 1 || k != round(k)) {
    stop("`k` must be one whole number of at least 1.", call. = FALSE)
  }
  count <- k * (k - 1) / 2
  corr <- function(x) {
    if (length(x) != count) {
      ad_stop("`x` has ", length(x), " elements, but dimension ", k, " needs ", count, ".")
    }
    root <- diag(k)
    root[lower.tri(root)] <- x
    ad_cov2cor(ad_tcrossprod(ad_adopt(root)))
  }
  list(parms = function() double(count), corr = corr)
}
