# Matrices as triplets: list(i, j, x, dim), in column-major order, with `x` an AD or plain vector.

is_sparse <- function(x) isS4(x) && (is_adsparse(x) || methods::is(x, "sparseMatrix"))

ad_triplets <- function(x) {
  if (!is_sparse(x)) {
    x <- as.matrix(x)
    codes <- unclass(x)
    at <- which(is.na(codes) | codes != 0)
    rows <- nrow(x)
    return(list(
      i = (at - 1L) %% rows + 1L, j = (at - 1L) %/% rows + 1L, x = unname(x[at]), dim = dim(x)
    ))
  }
  if (!is_adsparse(x)) {
    for (class in c("CsparseMatrix", "generalMatrix", "dMatrix")) x <- methods::as(x, class)
  }
  list(i = x@i + 1L, j = rep.int(seq_len(x@Dim[2L]), diff(x@p)), x = x@x, dim = x@Dim)
}

# Doubles, since the cells of a large sparse matrix outnumber the integers.
ad_cells <- function(m) m$i + (m$j - 1) * m$dim[1L]

ad_from_cells <- function(cells, x, dim) {
  list(
    i = as.integer((cells - 1) %% dim[1L] + 1), j = as.integer((cells - 1) %/% dim[1L] + 1),
    x = x, dim = as.integer(dim)
  )
}

# Sorts the entries, and adds those in the same cell.
ad_compress <- function(m) {
  cells <- ad_cells(m)
  distinct <- sort(unique(cells), method = "radix")
  ad_from_cells(distinct, ad_group_sums(m$x, match(cells, distinct), length(distinct)), m$dim)
}

# The entries of `m` in `cells`, zeros included.
ad_entries <- function(m, cells) ad_c(m$x, 0)[match(cells, ad_cells(m), length(m$i) + 1L)]

# Every product of an entry of `a` with one of `b` that their matrix product holds.
ad_product_terms <- function(a, b) {
  counts <- tabulate(a$j, a$dim[2L])
  left <- sequence(counts[b$i], (cumsum(counts) - counts + 1L)[b$i])
  right <- rep.int(seq_along(b$i), counts[b$i])
  indicator <- !is.complex(a$x) && !anyNA(a$x) && all(a$x == 1)
  list(
    i = a$i[left], j = b$j[right], x = if (indicator) b$x[right] else a$x[left] * b$x[right],
    dim = c(a$dim[1L], b$dim[2L])
  )
}

ad_sparse_product <- function(a, b) ad_compress(ad_product_terms(a, b))

ad_dense_product <- function(a, b) {
  terms <- ad_product_terms(a, b)
  ad_as_matrix(
    ad_group_sums(terms$x, as.integer(ad_cells(terms)), prod(terms$dim)),
    terms$dim[1L], terms$dim[2L]
  )
}

ad_sparse_kronecker <- function(a, b) {
  left <- rep(seq_along(a$i), each = length(b$i))
  right <- rep(seq_along(b$i), length(a$i))
  ad_sparse(ad_compress(list(
    i = (a$i[left] - 1L) * b$dim[1L] + b$i[right], j = (a$j[left] - 1L) * b$dim[2L] + b$j[right],
    x = a$x[left] * b$x[right], dim = a$dim * b$dim
  )))
}

# The log determinant of the symmetric matrix with these entries in one triangle; NaN unless it is
# positive definite.
ad_sparse_logdet <- function(i, j, x, d) {
  if (ad_varies(x)) {
    return(ad_call("sparse_logdet", list(x), 1L, c(d, i - 1L, j - 1L)))
  }
  factor <- ad_sparse_factor(i, j, ad_plain(x), d)
  if (is.null(factor)) NaN else 2 * c(Matrix::determinant(factor, sqrt = TRUE)$modulus)
}

ad_sparse_factor <- function(i, j, x, d) {
  Q <- Matrix::sparseMatrix(pmin(i, j), pmax(i, j), x = x, dims = c(d, d), symmetric = TRUE)
  if (all(is.finite(x))) {
    tryCatch(suppressWarnings(Matrix::Cholesky(Q, LDL = FALSE)), error = function(condition) NULL)
  }
}
