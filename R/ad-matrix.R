# Dense linear algebra. Each function gives R's result when no operand depends on a parameter.

ad_as_matrix <- function(x, nrow, ncol, dimnames = NULL) {
  if (is.complex(x)) x <- ad_wrap(ad_codes(x))
  dim(x) <- c(nrow, ncol)
  if (!is.null(dimnames[[1L]]) || !is.null(dimnames[[2L]])) dimnames(x) <- dimnames
  x
}

ad_square <- function(x, name) {
  x <- as.matrix(ad_adopt(x))
  if (nrow(x) != ncol(x)) {
    ad_stop("`", name, "` must be a square matrix, but it is ", nrow(x), " x ", ncol(x), ".")
  }
  x
}

ad_is_matrix <- function(x) length(dim(x)) == 2L

# Makes each vector a row or a column, as `%*%` does.
ad_conform <- function(x, y) {
  if (!ad_is_matrix(x)) {
    inner <- if (ad_is_matrix(y)) nrow(y) else length(y)
    x <- if (length(x) == inner) ad_as_matrix(x, 1L, inner) else ad_as_matrix(x, length(x), 1L)
  }
  if (!ad_is_matrix(y)) {
    y <- if (length(y) == ncol(x)) ad_as_matrix(y, ncol(x), 1L) else ad_as_matrix(y, 1L, length(y))
  }
  if (ncol(x) != nrow(y)) {
    ad_stop(
      "A ", nrow(x), " x ", ncol(x), " matrix cannot be multiplied by a ", nrow(y), " x ", ncol(y),
      " one."
    )
  }
  list(x, y)
}

# The share of elements that are not the constant 0.
ad_fill_ratio <- function(x) mean(unclass(x) != 0, na.rm = TRUE)

# The engine keeps such a matrix once for all the vectors that it multiplies.
ad_is_large_and_variable <- function(x) {
  length(x) > 4096L && min(dim(x)) > 16L && mean(Im(unclass(x)) != 0) > 0.75
}

# Entry by entry, a product skips zeros, and the engine sees which results use which operands.
ad_is_expanded <- function(x, y) {
  if (isS4(x) || isS4(y) || ad_state$tape$probing || anyNA(x) || anyNA(y)) {
    return(TRUE)
  }
  work <- as.double(length(x)) * ncol(y)
  if (work > 512 && (nrow(x) == 1L || ncol(y) == 1L)) {
    return(!ad_is_large_and_variable(if (ncol(y) == 1L) x else y))
  }
  work == 0 || work > 512 && (ncol(x) <= 16L || ad_fill_ratio(x) * ad_fill_ratio(y) < 0.1)
}

ad_matmul <- function(x, y) {
  if (ad_needs_complex(x, y)) {
    return(ad_complex_product(ad_as_complex(x), ad_as_complex(y), ad_matmul))
  }
  if (!ad_varies(x) && !ad_varies(y)) {
    return(ad_plain(x) %*% ad_plain(y))
  }
  factors <- ad_conform(ad_adopt(x), ad_adopt(y))
  x <- factors[[1L]]
  y <- factors[[2L]]
  labels <- list(rownames(x), colnames(y))
  if (is_sparse(x) && is_sparse(y)) {
    return(ad_sparse(ad_sparse_product(ad_triplets(x), ad_triplets(y)), labels))
  }
  z <- if (ad_is_expanded(x, y)) {
    ad_dense_product(ad_triplets(x), ad_triplets(y))
  } else {
    ad_call("matmul", list(x, y), nrow(x) * ncol(y), c(dim(x), ncol(y)))
  }
  ad_as_matrix(z, nrow(x), ncol(y), labels)
}

ad_t <- function(x) if (isS4(x)) Matrix::t(x) else t(x)

ad_crossprod <- function(x, y = NULL, ...) {
  if (!ad_varies(x) && !ad_varies(y)) {
    base <- if (isS4(x) || isS4(y)) Matrix::crossprod else crossprod
    return(if (is.null(y)) base(ad_plain(x), ...) else base(ad_plain(x), ad_plain(y), ...))
  }
  if (is.null(y)) y <- x
  ad_matmul(if (ad_is_matrix(x)) ad_t(x) else x, y)
}

ad_tcrossprod <- function(x, y = NULL, ...) {
  if (!ad_varies(x) && !ad_varies(y)) {
    base <- if (isS4(x) || isS4(y)) Matrix::tcrossprod else tcrossprod
    return(if (is.null(y)) base(ad_plain(x), ...) else base(ad_plain(x), ad_plain(y), ...))
  }
  if (is.null(y)) y <- x
  if (!ad_is_matrix(x) && !ad_is_matrix(y)) {
    return(ad_matmul(ad_as_matrix(x, length(x), 1L), ad_as_matrix(y, 1L, length(y))))
  }
  ad_matmul(x, if (ad_is_matrix(y)) ad_t(y) else y)
}

ad_solve <- function(a, b, ...) {
  if (!ad_varies(a) && (missing(b) || !ad_varies(b))) {
    base <- if (isS4(a) || !missing(b) && isS4(b)) Matrix::solve else solve
    return(if (missing(b)) base(ad_plain(a), ...) else base(ad_plain(a), ad_plain(b), ...))
  }
  a <- ad_square(a, "a")
  d <- nrow(a)
  if (missing(b)) {
    return(ad_as_matrix(ad_call("matinv", list(a), d * d, d), d, d, rev(dimnames(a))))
  }
  b <- ad_dense(b)
  if (NROW(b) != d) ad_stop("`b` has ", NROW(b), " rows, but `a` has ", d, ".")
  x <- if (ad_varies(a) && !ad_state$tape$probing) {
    ad_call("solve", list(a, b), length(b), c(d, NCOL(b)))
  } else {
    ad_wrap(ad_codes(ad_matmul(ad_solve(a), b)))
  }
  if (is.matrix(b)) {
    ad_as_matrix(x, d, ncol(b), list(colnames(a), colnames(b)))
  } else {
    stats::setNames(x, colnames(a))
  }
}

#' @export
solve.advector <- function(a, b, ...) ad_solve(a, b, ...)

ad_backsolve <- function(r, x, k = ncol(r), upper.tri = TRUE, transpose = FALSE) {
  if (!ad_varies(r) && !ad_varies(x)) {
    return(backsolve(ad_plain(r), ad_plain(x), k, upper.tri, transpose))
  }
  kept <- seq_len(k)
  r <- unname(as.matrix(r))[kept, kept, drop = FALSE]
  r[if (upper.tri) lower.tri(r) else upper.tri(r)] <- 0
  x <- if (is.matrix(x)) x[kept, , drop = FALSE] else x[kept]
  ad_solve(if (transpose) t(r) else r, unname(x))
}

ad_forwardsolve <- function(l, x, k = ncol(l), upper.tri = FALSE, transpose = FALSE) {
  ad_backsolve(l, x, k, upper.tri, transpose)
}

#' @export
chol.advector <- function(x, pivot = FALSE, ...) {
  if (!ad_varies(x)) {
    return(chol(ad_plain(x), pivot = pivot, ...))
  }
  if (pivot) ad_stop_unsupported("chol(pivot = TRUE)", "Leave out `pivot`.")
  x <- ad_square(x, "x")
  # R reads and returns the upper triangle, the engine the lower.
  root <- t(ad_as_matrix(ad_call("cholesky", list(t(x)), length(x), nrow(x)), nrow(x), nrow(x)))
  root[lower.tri(root)] <- 0
  ad_shaped(ad_codes(root), x)
}

ad_chol2inv <- function(x, ...) {
  if (!ad_varies(x)) {
    return((if (isS4(x)) Matrix::chol2inv else chol2inv)(ad_plain(x), ...))
  }
  if (...length() > 0L) ad_stop_unsupported("chol2inv(size = )", "Subset `x` first.")
  ad_tcrossprod(ad_backsolve(x, diag(nrow(x))))
}

# By Householder reflections, which need no pivoting and so no branch.
ad_determinant_sign <- function(x) {
  result <- 1
  while (nrow(x) > 1L) {
    v <- x[, 1L]
    side <- ad_ifelse(v[1L] < 0, -1, 1)
    v <- ad_c(v[1L] + side * sqrt(sum(v^2)), v[-1L])
    rest <- x[, -1L, drop = FALSE]
    x <- rest[-1L, , drop = FALSE] - ad_outer(v[-1L], 2 * as.vector(ad_matmul(v, rest)) / sum(v^2))
    result <- result * side
  }
  as.vector(result * ad_ifelse(x < 0, -1, 1))
}

#' @export
determinant.advector <- function(x, logarithm = TRUE, ...) {
  if (!ad_varies(x)) {
    return(determinant(ad_plain(x), logarithm, ...))
  }
  x <- ad_square(x, "x")
  modulus <- ad_call("logdet", list(x), 1L, nrow(x))
  # The sign is costly and seldom wanted, so it is recorded when it is read.
  structure(
    list(
      modulus = if (logarithm) modulus else exp(modulus), sign = function() ad_determinant_sign(x)
    ),
    class = "addeterminant"
  )
}

#' @export
`[[.addeterminant` <- function(x, i, ...) {
  value <- .subset2(x, i, ...)
  if (is.function(value)) value() else value
}

#' @export
`$.addeterminant` <- function(x, name) x[[name, exact = FALSE]]

ad_det <- function(x, ...) {
  if (!ad_varies(x)) {
    return((if (isS4(x)) Matrix::det else det)(ad_plain(x), ...))
  }
  parts <- determinant(ad_square(x, "x"))
  parts$sign * exp(parts$modulus)
}

ad_diag <- function(x = 1, nrow, ncol, names = TRUE) {
  call <- match.call()
  call[-1L] <- lapply(names(call)[-1L], as.name)
  if (!missing(x) && is_adsparse(x)) {
    return(x[cbind(seq_len(min(dim(x))), seq_len(min(dim(x))))])
  }
  if (!missing(x) && is_advector(x)) {
    if (!ad_varies(x)) {
      x <- ad_plain(x)
    } else if (length(x) == 1L && !is.matrix(x) && missing(nrow) && missing(ncol)) {
      ad_stop(
        "diag(x) of a single number is an identity matrix of that size.\n",
        "Write diag(x, nrow = length(x))."
      )
    } else {
      x <- unclass(x)
    }
  }
  call[[1L]] <- if (isS4(x)) Matrix::diag else diag
  ad_adopt(eval(call))
}

ad_set_diag <- function(x, value) {
  if (is_advector(value)) x <- ad_convert(x)
  if (is_adsparse(x)) {
    x[cbind(seq_len(min(dim(x))), seq_len(min(dim(x))))] <- value
    x
  } else if (isS4(x)) {
    Matrix::`diag<-`(x, value = value)
  } else {
    `diag<-`(x, value)
  }
}

ad_drop <- function(x) {
  if (is_adsparse(x)) drop(as.matrix(x)) else if (isS4(x)) Matrix::drop(x) else drop(x)
}

ad_kronecker <- function(X, Y, FUN = "*", make.dimnames = FALSE, ...) {
  if (!ad_varies(X) && !ad_varies(Y)) {
    return(kronecker(ad_plain(X), ad_plain(Y), FUN = FUN, make.dimnames = make.dimnames, ...))
  }
  if (is_sparse(X) || is_sparse(Y)) {
    if (!identical(FUN, "*") || make.dimnames) {
      ad_stop_unsupported("kronecker(FUN = , make.dimnames = )", "Use as.matrix() on both factors.")
    }
    return(ad_sparse_kronecker(ad_triplets(X), ad_triplets(Y)))
  }
  .kronecker(ad_dense(X), ad_dense(Y), match.fun(FUN), make.dimnames, ...)
}

ad_cov2cor <- function(V) {
  if (!ad_varies(V)) {
    return((if (isS4(V)) Matrix::cov2cor else stats::cov2cor)(ad_plain(V)))
  }
  V <- ad_square(V, "V")
  scale <- 1 / sqrt(ad_diag(V, names = FALSE))
  ad_set_diag(V * scale * rep(scale, each = nrow(V)), 1)
}
