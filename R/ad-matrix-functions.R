# Matrix exponentials and symmetric eigenvalues, recorded as the arithmetic that computes them.

# A plain bound of at least `least` on the AD value `size`, or NaN. It is generous, so that small
# moves of the parameters keep the recording, and is renewed when it is far too large.
ad_bound <- function(size, least, room) {
  value <- as.vector(ad_values(size, strict = TRUE))
  if (!is.finite(value)) {
    ad_truth(size < Inf)
    return(NaN)
  }
  bound <- max(least, if (ad_varies(size)) room * value else value)
  ad_truth(size <= bound & (size >= value / room^3 | bound == least))
  bound
}

ad_norm <- function(A) max(ad_margin_function("colSums")(abs(A)))

# Scaling and squaring. The Pade approximant of degree 9 is exact to rounding up to a norm of 2.
ad_expm <- function(x) {
  if (!ad_varies(x)) {
    return(Matrix::expm(ad_plain(x)))
  }
  x <- ad_square(x, "x")
  bound <- ad_bound(ad_norm(x), least = 2, room = 4)
  if (is.nan(bound)) {
    return(x * NaN)
  }
  squarings <- ceiling(log2(bound / 2))
  A <- unname(x) / 2^squarings
  weights <- cumprod(c(1, (9:1) / (1:9 * 18:10)))
  powers <- list(diag(nrow(A)), ad_matmul(A, A))
  for (k in 3:5) powers[[k]] <- ad_matmul(powers[[k - 1L]], powers[[2L]])
  series <- function(weights) Reduce(`+`, Map(`*`, weights, powers))
  even <- series(weights[c(TRUE, FALSE)])
  odd <- ad_matmul(A, series(weights[c(FALSE, TRUE)]))
  result <- ad_solve(even - odd, even + odd)
  for (k in seq_len(squarings)) result <- ad_matmul(result, result)
  ad_shaped(ad_codes(result), x)
}

#' Matrix exponential times a vector
#'
#' Computes `expm(A) %*% v` from products with `A` alone, so a sparse `A` stays sparse. It accepts
#' AD values and plain numbers. The work grows in proportion to the norm of `A`.
#'
#' @param A A square matrix, sparse or dense.
#' @param v A vector or matrix.
#' @param transpose Use `t(A)` in place of `A`?
#' @param uniformization Centre the diagonal of `A` first? This shortens the series.
#' @param tol The error allowed, relative to the size of `v`.
#' @return A matrix with the columns of `v`.
#' @examples
#' generator <- Matrix::Matrix(c(-1, 2, 1, -2), 2, sparse = TRUE)
#' expAv(generator, c(1, 0), transpose = TRUE)
#' @export
expAv <- function(A, v, transpose = FALSE, uniformization = TRUE, tol = 1e-8) {
  if (!ad_is_matrix(A) || nrow(A) != ncol(A) || NROW(v) != nrow(A)) {
    ad_stop("`A` must be a square matrix, with as many rows as `v`.")
  }
  if (transpose) A <- ad_t(A)
  # The result does not depend on the shift, so a plain number will do.
  shift <- if (uniformization) mean(range(ad_values(ad_diag(A), strict = TRUE))) else 0
  A <- A - if (is_sparse(A)) Matrix::Diagonal(nrow(A), shift) else diag(shift, nrow(A))
  bound <- ad_bound(ad_norm(A), least = 1, room = 2)
  v <- as.matrix(v)
  if (is.nan(bound)) {
    return(v * NaN)
  }
  if (bound > 1e6) ad_stop("The norm of `A` is above 5e5, too large for expAv(). Use expm().")
  # Short steps keep the cancellation in each series small.
  steps <- ceiling(bound / 8)
  terms <- stats::qpois(tol / steps * exp(-bound / steps), bound / steps, lower.tail = FALSE) + 3
  A <- ad_triplets(A)
  for (step in seq_len(steps)) {
    term <- v
    for (k in seq_len(terms)) {
      term <- ad_dense_product(A, ad_triplets(term)) / (k * steps)
      v <- v + term
    }
    v <- v * exp(shift / steps)
  }
  v
}

# One Jacobi rotation, which makes element (p, q) of the matrix in the upper half of `M` zero.
# The lower half collects the rotations.
ad_rotate <- function(M, p, q) {
  gap <- M[q, q] - M[p, p]
  angle <- ad_ifelse(gap == 0, sign(M[p, q]) * pi / 2 - gap / M[p, q] / 2, atan(2 * M[p, q] / gap))
  angle <- ad_ifelse(gap == 0 & M[p, q] == 0, 0, angle / 2)
  turn <- function(x, y) ad_c(cos(angle) * x - sin(angle) * y, sin(angle) * x + cos(angle) * y)
  M[, c(p, q)] <- turn(M[, p], M[, q])
  M[c(p, q), ] <- t(ad_as_matrix(turn(M[p, ], M[q, ]), ncol(M), 2L))
  M
}

ad_eigen <- function(x, symmetric, only.values = FALSE, ...) {
  if (!ad_varies(x)) {
    return(eigen(ad_plain(x), symmetric, only.values, ...))
  }
  x <- unname(ad_square(x, "x"))
  d <- nrow(x)
  if (missing(symmetric)) symmetric <- ad_truth(max(abs(x - t(x))) <= 1e-12 * max(abs(x)))
  if (!symmetric) {
    ad_stop_unsupported("eigen", "Only symmetric matrices are; for powers use `%*%` or expm().")
  }
  x[upper.tri(x)] <- t(x)[upper.tri(x)]
  M <- ad_adopt(rbind(x, diag(d)))
  # The sweeps converge quadratically; the last ones are for the derivatives.
  for (sweep in seq_len(if (d == 2L) 1L else 5L + ceiling(log2(d)))) {
    for (q in seq_len(d)[-1L]) for (p in seq_len(q - 1L)) M <- ad_rotate(M, p, q)
  }
  values <- M[cbind(seq_len(d), seq_len(d))]
  sorted <- order(values, decreasing = TRUE)
  vectors <- if (!only.values) M[d + seq_len(d), sorted, drop = FALSE]
  structure(list(values = values[sorted], vectors = vectors), class = "eigen")
}
