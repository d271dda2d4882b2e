# Sparse matrices whose entries are AD values, with the slots of a "dgCMatrix".

#' @importClassesFrom Matrix Matrix
#' @importFrom methods setClass setMethod setOldClass
NULL

setOldClass("advector")

setClass(
  "adsparse",
  slots = c(x = "ANY", i = "integer", p = "integer", Dim = "integer", Dimnames = "list")
)

is_adsparse <- function(x) inherits(x, "adsparse")

ad_sparse <- function(m, dimnames = NULL) {
  methods::new(
    "adsparse",
    x = ad_wrap(ad_codes(m$x)), i = m$i - 1L, p = c(0L, cumsum(tabulate(m$j, m$dim[2L]))),
    Dim = m$dim, Dimnames = if (is.null(dimnames)) list(NULL, NULL) else dimnames
  )
}

ad_as_sparse <- function(x) if (is_adsparse(x)) x else ad_sparse(ad_triplets(x), dimnames(x))

ad_sparse_plain <- function(x) {
  Matrix::sparseMatrix(
    i = x@i, p = x@p, x = ad_plain(x@x), dims = x@Dim, dimnames = x@Dimnames, index1 = FALSE
  )
}

#' @export
dim.adsparse <- function(x) x@Dim

#' @export
length.adsparse <- function(x) prod(x@Dim)

#' @export
dimnames.adsparse <- function(x) x@Dimnames

#' @export
`dimnames<-.adsparse` <- function(x, value) {
  x@Dimnames <- if (is.null(value)) list(NULL, NULL) else value
  x
}

#' @export
as.matrix.adsparse <- function(x, ...) {
  z <- complex(length(x))
  z[ad_cells(ad_triplets(x))] <- ad_codes(x@x)
  ad_as_matrix(z, nrow(x), ncol(x), x@Dimnames)
}

#' @export
as.vector.adsparse <- function(x, mode = "any") as.vector(as.matrix(x), mode)

#' @export
as.double.adsparse <- function(x, ...) as.vector(as.matrix(x))

#' @export
t.adsparse <- function(x) {
  m <- ad_triplets(x)
  ad_sparse(ad_compress(list(i = m$j, j = m$i, x = m$x, dim = rev(m$dim))), rev(x@Dimnames))
}

#' @export
solve.adsparse <- function(a, b, ...) ad_solve(a, b, ...)

#' @export
chol.adsparse <- function(x, ...) chol(as.matrix(x), ...)

#' @export
determinant.adsparse <- function(x, logarithm = TRUE, ...) determinant(as.matrix(x), logarithm)

#' @export
Summary.adsparse <- function(..., na.rm = FALSE) ad_summarise(.Generic, list(...), na.rm)

#' @export
Math.adsparse <- function(x, ...) {
  f <- get(.Generic, baseenv())
  if (startsWith(.Generic, "cum") || !isTRUE(suppressWarnings(f(0, ...)) == 0)) {
    return(f(as.matrix(x), ...))
  }
  x@x <- ad_convert(f(x@x, ...))
  x
}

# A plain sparse matrix of the entries' positions, so that Matrix can do the indexing.
ad_positions <- function(x) {
  x@x <- as.double(seq_along(x@i))
  ad_sparse_plain(x)
}

ad_at_positions <- function(positions, entries) {
  if (!is_sparse(positions)) {
    return(ad_shaped(c(0, ad_codes(entries))[as.vector(positions) + 1], positions))
  }
  m <- ad_triplets(Matrix::drop0(positions))
  m$x <- entries[m$x]
  ad_sparse(m, dimnames(positions))
}

#' @export
`[.adsparse` <- function(x, ...) ad_at_positions(ad_positions(x)[...], x@x)

#' @export
`[<-.adsparse` <- function(x, ..., value) {
  value <- ad_codes(ad_dense(value))
  positions <- ad_positions(x)
  positions[...] <- ifelse(!is.na(value) & value == 0, 0, length(x@i) + seq_along(value))
  ad_at_positions(positions, ad_wrap(c(ad_codes(x@x), value)))
}

# The elements of a dense operand that meet these cells of a matrix of size `dim`.
ad_recycled_entries <- function(x, cells, dim) {
  if (ad_is_matrix(x) && !identical(dim(x), dim)) ad_stop("The matrices differ in size.")
  if (length(x) == 1L) as.vector(x) else as.vector(x)[(cells - 1) %% length(x) + 1]
}

ad_sparse_operate <- function(generic, e1, e2) {
  f <- get(generic, baseenv())
  if (!ad_varies(e1) && !ad_varies(e2)) {
    return(f(ad_plain(e1), ad_plain(e2)))
  }
  if (is_sparse(e1) && is_sparse(e2) && generic %in% c("+", "-", "*")) {
    if (!identical(dim(e1), dim(e2))) ad_stop("The matrices differ in size.")
    a <- ad_triplets(e1)
    b <- ad_triplets(e2)
    if (generic == "*") {
      cells <- intersect(ad_cells(a), ad_cells(b))
      m <- ad_from_cells(cells, ad_entries(a, cells) * ad_entries(b, cells), a$dim)
    } else {
      m <- ad_compress(list(i = c(a$i, b$i), j = c(a$j, b$j), x = ad_c(a$x, f(b$x)), dim = a$dim))
    }
    return(ad_sparse(m, dimnames(e1)))
  }
  if (generic == "*" && is_sparse(e2)) {
    return(ad_sparse_operate(generic, e2, e1))
  }
  scales <- generic %in% c("*", "/") || generic == "^" && !ad_is_traced(e2) && all(e2 > 0)
  if (!is_sparse(e1) || is_sparse(e2) || !scales) {
    return(f(ad_dense(e1), ad_dense(e2)))
  }
  m <- ad_triplets(e1)
  m$x <- f(m$x, ad_recycled_entries(ad_dense(e2), ad_cells(m), m$dim))
  ad_sparse(m, dimnames(e1))
}

# R dispatches on two operands of different classes only if their methods are the same function.
#' @export
Ops.adsparse <- Ops.advector

# Matrix's S4 methods come before any S3 method.
local({
  for (traced in c("advector", "adsparse")) {
    for (signature in list(c(traced, "Matrix"), c("Matrix", traced))) {
      setMethod("Ops", signature, function(e1, e2) ad_sparse_operate(.Generic, e1, e2))
    }
  }
})

ad_sparse_margin <- function(x, rows, means, na.rm) {
  m <- ad_triplets(x)
  axis <- if (rows) 1L else 2L
  missing <- na.rm & is.na(m$x)
  sums <- ad_group_sums(m$x[!missing], m[[axis]][!missing], m$dim[axis])
  names(sums) <- x@Dimnames[[axis]]
  if (means) sums / (m$dim[3L - axis] - tabulate(m[[axis]][missing], m$dim[axis])) else sums
}

# `combine` lays matrices beside one another; it is run on the positions of their entries.
ad_sparse_bind <- function(combine, values) {
  if (!any(vapply(values, is_sparse, NA)) && !identical(combine, Matrix::bdiag)) {
    return(ad_adopt(do.call(combine, lapply(values, ad_dense))))
  }
  entries <- complex()
  for (k in which(lengths(values) > 0L)) {
    x <- ad_convert(values[[k]])
    codes <- ad_codes(if (isS4(x)) x@x else x)
    numbers <- (length(entries) + seq_along(codes)) * (is.na(codes) | codes != 0)
    if (isS4(x)) x@x <- numbers else x <- ad_blank(x) + numbers
    values[[k]] <- ad_plain(x)
    entries <- c(entries, codes)
  }
  ad_at_positions(do.call(combine, values), ad_wrap(entries))
}

ad_bdiag <- function(...) {
  blocks <- if (...length() == 1L && is.list(..1)) ..1 else list(...)
  traced <- any(vapply(blocks, ad_is_traced, NA))
  if (traced) ad_sparse_bind(Matrix::bdiag, blocks) else Matrix::bdiag(...)
}

ad_Diagonal <- function(n, x = NULL, ...) {
  if (missing(n)) n <- length(x)
  if (!ad_varies(x)) {
    return(Matrix::Diagonal(n, ad_plain(x), ...))
  }
  if (...length() > 0L) ad_stop_unsupported("Diagonal(names = )", "Set dimnames() afterwards.")
  ad_at_positions(Matrix::Diagonal(n, as.double(seq_along(x))), x)
}

ad_sparseMatrix <- function(i, j, p, x, ...) {
  call <- match.call()
  named <- intersect(names(call), c("i", "j", "p"))
  arguments <- c(mget(named), list(...))
  if (missing(x) || !ad_varies(x)) {
    return(do.call(Matrix::sparseMatrix, c(arguments, if (!missing(x)) list(x = ad_plain(x)))))
  }
  # Triplet form keeps the entries that share a cell apart, so that they are added as AD values.
  arguments[c("x", "repr")] <- list(as.double(seq_along(x)), "T")
  positions <- methods::as(do.call(Matrix::sparseMatrix, arguments), "generalMatrix")
  m <- list(i = positions@i + 1L, j = positions@j + 1L, x = x[positions@x], dim = dim(positions))
  ad_sparse(ad_compress(m), dimnames(positions))
}

ad_Matrix <- function(data = NA, ..., sparse = NULL) {
  if (!ad_varies(data)) {
    return(Matrix::Matrix(ad_plain(data), ..., sparse = sparse))
  }
  if (!ad_is_matrix(data)) data <- ad_wrap(matrix(ad_codes(data), ...))
  if (isFALSE(sparse)) ad_dense(data) else ad_as_sparse(data)
}

ad_forceSymmetric <- function(x, uplo = "U") {
  if (!ad_varies(x)) {
    x <- ad_plain(x)
    return(if (missing(uplo)) Matrix::forceSymmetric(x) else Matrix::forceSymmetric(x, uplo))
  }
  sparse <- ad_as_sparse(x)
  symmetric <- ad_at_positions(Matrix::forceSymmetric(ad_positions(sparse), uplo), sparse@x)
  if (is_adsparse(x)) symmetric else as.matrix(symmetric)
}
