# Reductions. Sums are single n-ary nodes.

# The sums of m runs of equal length, for AD or plain `x`.
ad_run_sums <- function(x, m, na.rm = FALSE) {
  size <- if (m == 0L) 0L else length(x) %/% m
  if (!ad_varies(x)) {
    return(.colSums(as.double(ad_plain(x)), size, m, na.rm))
  }
  parts <- ad_parts(x)
  if (!anyNA(parts$node)) {
    return(ad_wrap(ad_encode(if (size == 1L) parts$node else ad_push_call("sum", parts$node, m))))
  }
  variable <- !is.na(parts$node)
  parts$value[variable | (na.rm & is.na(parts$value))] <- 0
  totals <- .colSums(parts$value, size, m)
  live <- .colSums(variable, size, m) > 0 & !is.na(totals)
  z <- as.complex(totals)
  z[live] <- ad_encode(ad_push_call("sum", ad_fill(parts)[rep(live, each = size)], sum(live)))
  ad_wrap(z)
}

# The sum of each of the groups 1, ..., n.
ad_group_sums <- function(x, group, n) {
  counts <- tabulate(group, n)
  sorted <- order(counts[group], group, method = "radix")
  sums <- if (is.complex(x)) ad_wrap(complex(n)) else double(n)
  done <- 0L
  for (groups in split(which(counts > 0L), counts[counts > 0L])) {
    size <- counts[groups[1L]] * length(groups)
    sums[groups] <- ad_run_sums(x[sorted[done + seq_len(size)]], length(groups))
    done <- done + size
  }
  sums
}

# Pairwise, so that the graph is shallow and each level is recorded as one vector.
ad_reduce <- function(x, combine) {
  while (length(x) > 1L) {
    half <- seq_len(length(x) %/% 2L)
    x <- ad_c(combine(x[half], x[half + length(half)]), x[-seq_len(2L * length(half))])
  }
  x
}

ad_summarise <- function(generic, values, na.rm) {
  if (!ad_any_varies(values)) {
    return(do.call(generic, c(lapply(values, ad_plain), na.rm = na.rm), envir = baseenv()))
  }
  codes <- lapply(values, function(x) ad_codes(ad_dense(x)))
  x <- ad_wrap(if (length(codes) == 1L) codes[[1L]] else unlist(codes, use.names = FALSE))
  if (na.rm) x <- x[!is.na(x)]
  switch(generic,
    sum = ad_run_sums(x, 1L),
    prod = ad_reduce(x, `*`),
    min = ad_reduce(x, ad_pmin),
    max = ad_reduce(x, ad_pmax),
    range = ad_c(ad_reduce(x, ad_pmin), ad_reduce(x, ad_pmax)),
    all = ad_reduce(x != 0, `&`),
    any = ad_reduce(x != 0, `|`)
  )
}

#' @export
Summary.advector <- function(..., na.rm = FALSE) ad_summarise(.Generic, list(...), na.rm)

# The Summary group dispatches on its first argument only; this version looks at all.
ad_summary_function <- function(generic) {
  base <- get(generic, baseenv())
  function(..., na.rm = FALSE) {
    values <- list(...)
    if (ad_any_varies(values)) ad_summarise(generic, values, na.rm) else base(..., na.rm = na.rm)
  }
}

ad_cumulate <- function(op, plain, x) {
  missing <- which(is.na(x))
  count <- if (length(missing) > 0L) missing[1L] - 1L else length(x)
  z <- rep_len(NA_complex_, length(x))
  head <- x[seq_len(count)]
  if (ad_varies(head)) {
    nodes <- ad_nodes(head)
    # Each result is an operand of the next, and its number is known in advance.
    totals <- c(nodes[1L], ad_state$tape$size + seq_len(count - 1L) - 1L)
    ad_push(op, totals[-count], nodes[-1L])
    z[seq_len(count)] <- ad_encode(totals)
  } else {
    z[seq_len(count)] <- plain(ad_plain(head))
  }
  names(z) <- names(x)
  ad_wrap(z)
}

#' @export
mean.advector <- function(x, trim = 0, na.rm = FALSE, ...) {
  if (trim != 0) ad_stop_unsupported("mean(trim = )", "Take the mean of a part of sort(x).")
  if (na.rm) x <- x[!is.na(x)]
  sum(x) / length(x)
}

ad_var <- function(x, y = NULL, na.rm = FALSE, ...) {
  if (!ad_varies(x) && !ad_varies(y)) {
    return(stats::var(ad_plain(x), ad_plain(y), na.rm, ...))
  }
  if (is.matrix(x) || !is.null(y) || ...length() > 0L) {
    ad_stop_unsupported("var", "Only var(x) of one vector is; use crossprod() on centred columns.")
  }
  if (na.rm) x <- x[!is.na(x)]
  sum((x - mean(x))^2) / (length(x) - 1)
}

ad_sd <- function(x, na.rm = FALSE) {
  if (ad_varies(x)) sqrt(ad_var(as.vector(x), na.rm = na.rm)) else stats::sd(ad_plain(x), na.rm)
}

# rowSums, colSums, rowMeans or colMeans.
ad_margin_function <- function(name) {
  rows <- startsWith(name, "row")
  function(x, na.rm = FALSE, dims = 1L, ...) {
    if (!ad_varies(x)) {
      x <- ad_plain(x)
      return(getExportedValue(if (isS4(x)) "Matrix" else "base", name)(x, na.rm, dims, ...))
    }
    if (isS4(x)) {
      return(ad_sparse_margin(x, rows, endsWith(name, "Means"), na.rm))
    }
    x <- ad_adopt(x)
    like <- (if (rows) rowSums else colSums)(!is.na(x), dims = dims)
    terms <- if (rows) t(matrix(unclass(x), length(like))) else x
    sums <- ad_shaped(ad_codes(ad_run_sums(terms, length(like), na.rm)), like)
    if (endsWith(name, "Sums")) sums else sums / (if (na.rm) like else length(x) / length(like))
  }
}

ad_rowsum <- function(x, group, reorder = TRUE, na.rm = FALSE, ...) {
  if (!ad_varies(x)) {
    return(rowsum(ad_plain(x), group, reorder = reorder, na.rm = na.rm, ...))
  }
  like <- rowsum(ad_blank(x) + 0L, group, reorder = reorder)
  if (na.rm) x[is.na(x)] <- 0
  row <- match(as.character(group), rownames(like))
  cell <- row + nrow(like) * rep(seq_len(ncol(like)) - 1L, each = length(row))
  ad_shaped(ad_codes(ad_group_sums(x, cell, length(like))), like)
}

#' @export
diff.advector <- function(x, lag = 1L, differences = 1L, ...) {
  if (length(lag) != 1L || length(differences) != 1L || lag < 1L || differences < 1L) {
    ad_stop("`lag` and `differences` must be integers of at least 1.")
  }
  if (lag * differences >= NROW(x)) {
    return(x[0L])
  }
  take <- function(rows) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
  for (i in seq_len(differences)) {
    earlier <- seq_len(NROW(x) - lag)
    x <- take(earlier + lag) - take(earlier)
  }
  x
}
