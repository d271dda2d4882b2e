# Operations that move elements about and record nothing.
#
# There is no `[<-` method: R's own stores codes and constants correctly, and it alone works in
# place. No method here calls NextMethod() on a value that a loop may assign into, as that leaves
# the value shared, and the next assignment would copy it.

ad_check_range <- function(x, index) {
  if (is.factor(index)) index <- as.integer(index)
  if (is.matrix(index) && identical(ncol(index), length(dim(x)))) {
    return()
  }
  if (is.character(index)) {
    unknown <- setdiff(index, c(names(x), NA))
    if (length(unknown) > 0L) ad_stop("There is no element named \"", unknown[1L], "\".")
    return()
  }
  last <- max(if (is.logical(index)) which(index) else trunc(index), 0, na.rm = TRUE)
  if (last > length(x)) {
    ad_stop(
      "Index ", format(last, scientific = FALSE), " is out of range: the value has ", length(x),
      " elements.\nIndices in R run from 1 to the length."
    )
  }
}

#' @export
`[.advector` <- function(x, i, j, ..., drop = TRUE) {
  count <- nargs() - 1L - !missing(drop)
  if (count <= 1L) {
    if (missing(i)) {
      return(x)
    }
    if (is.complex(i)) i <- ad_branch(i)
    z <- .subset(x, i, drop = drop)
    if (anyNA(z)) ad_check_range(x, i)
  } else {
    extent <- attr(x, "dim")
    if (length(extent) != count) {
      ad_stop(count, " indices are given, but the value has ", length(extent), " dimensions.")
    }
    i <- if (missing(i)) seq_len(extent[1L]) else if (is.complex(i)) ad_branch(i) else i
    j <- if (missing(j)) seq_len(extent[2L]) else if (is.complex(j)) ad_branch(j) else j
    if (count == 2L) {
      z <- .subset(x, i, j, drop = drop)
    } else {
      call <- list(.subset, quote(x), quote(i), quote(j), drop = drop)
      for (k in seq_len(count - 2L)) {
        whole <- eval(call("missing", as.name(paste0("..", k))))
        call <- c(call, list(if (whole) seq_len(extent[k + 2L]) else ad_branch(...elt(k))))
      }
      z <- eval(as.call(call))
    }
  }
  oldClass(z) <- "advector"
  z
}

#' @export
`[[.advector` <- function(x, ...) {
  z <- .subset2(x, ...)
  oldClass(z) <- "advector"
  z
}

ad_c <- function(...) {
  z <- c(...)
  if (is.complex(z)) {
    return(ad_adopt(z))
  }
  # R makes a list when plain numbers come before a complex AD value.
  if (is.list(z) && ad_joins_complex(list(...))) ad_complex_join(c, list(...)) else z
}

#' @export
c.advector <- function(...) {
  values <- list(...)
  if (ad_joins_complex(values)) {
    return(ad_complex_join(c, values))
  }
  if (any(vapply(values, is.list, NA))) {
    return(do.call(c, lapply(values, function(x) if (is_advector(x)) as.list(x) else x)))
  }
  z <- NextMethod()
  if (is.complex(z)) ad_wrap(z) else ad_stop("An AD value can be combined only with numbers.")
}

#' @export
rep.advector <- function(x, ...) ad_wrap(rep(unclass(x), ...))

#' @export
`length<-.advector` <- function(x, value) ad_wrap(`length<-`(unclass(x), value))

#' @export
aperm.advector <- function(a, ...) ad_wrap(aperm(unclass(a), ...))

#' @export
as.vector.advector <- function(x, mode = "any") {
  switch(mode,
    any = ,
    numeric = ,
    double = ad_wrap(ad_codes(x)),
    list = as.list(x),
    logical = as.logical(x),
    integer = as.integer(x),
    ad_stop_unsupported(paste0("as.vector(mode = \"", mode, "\")"))
  )
}

#' @export
as.double.advector <- function(x, ...) ad_wrap(ad_codes(x))

#' @export
as.list.advector <- function(x, ...) lapply(unclass(x), ad_wrap)

#' @export
as.matrix.advector <- function(x, ...) ad_wrap(as.matrix(unclass(x), ...))

#' @export
as.data.frame.advector <- function(x, ..., nm = deparse1(substitute(x))) {
  if (!is.matrix(x)) {
    return(as.data.frame.vector(x, ..., nm = nm))
  }
  frame <- as.data.frame(unclass(x), ...)
  frame[] <- lapply(frame, ad_wrap)
  frame
}

#' @export
is.numeric.advector <- function(x) TRUE

# Only missing constants count: whether a node is NaN changes from one evaluation to the next.
#' @export
is.na.advector <- function(x) {
  z <- unclass(x)
  is.na(z) & (is.na(Im(z)) | Im(z) == 0)
}

#' @export
anyNA.advector <- function(x, recursive = FALSE) any(is.na(x))

#' @export
is.nan.advector <- function(x) ad_ifelse(is.na(x), is.nan(Re(unclass(x))), x != x) != 0

#' @export
is.finite.advector <- function(x) ad_ifelse(is.na(x), FALSE, abs(x) < Inf) != 0

#' @export
is.infinite.advector <- function(x) ad_ifelse(is.na(x), FALSE, abs(x) == Inf) != 0

#' @export
unique.advector <- function(x, ...) x[!duplicated(x, ...)]

#' @export
duplicated.advector <- function(x, ...) {
  if (is.matrix(x)) ad_stop_unsupported("duplicated", "Apply it to a vector, not a matrix.")
  duplicated(xtfrm(x), ...)
}

#' @export
mtfrm.advector <- function(x) {
  if (ad_varies(x)) ad_stop_unsupported("match", "Compare with `==`.") else ad_plain(x)
}

ad_shown <- function(x) {
  if (is.null(ad_state$tape) && ad_varies(x)) ad_blank(x) + NA_real_ else ad_values(x)
}

#' @export
format.advector <- function(x, ...) format(ad_shown(x), ...)

#' @export
as.character.advector <- function(x, ...) as.character(ad_shown(x), ...)

#' @export
print.advector <- function(x, ...) {
  cat("AD value, at the point of recording:\n")
  print(ad_shown(x), ...)
  invisible(x)
}
