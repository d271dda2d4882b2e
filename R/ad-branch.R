# Choices that depend on parameters. ifelse(), pmin() and pmax() record both sides. Anything that
# needs a plain answer records a guard, and the engine records again when the answer changes.

# The plain values of `x`, guarded.
ad_guard <- function(x) {
  values <- ad_values(x, strict = TRUE)
  nodes <- ad_parts(x)$node
  variable <- which(!is.na(nodes))
  if (length(variable) > 0L) ad_state$tape$push_guards(nodes[variable], values[variable])
  values
}

ad_is_condition <- function(x) {
  z <- unclass(x)
  all(is.nan(Re(z)[which(Im(z) != 0)]))
}

# What `if`, `while`, `&&`, `||` and indices receive in place of an AD value.
ad_branch <- function(x) {
  if (!is.complex(x)) {
    return(x)
  }
  x <- ad_adopt(x)
  if (!is_advector(x)) {
    ad_decode(x)
  }
  if (!ad_varies(x)) {
    return(ad_plain(x))
  }
  if (ad_is_condition(x)) ad_guard(x) != 0 else ad_guard(trunc(x))
}

ad_truth <- function(x) {
  if (!is.complex(x) || is.null(ad_state$tape) && !is.object(x)) {
    return(x)
  }
  x <- ad_wrap(x)
  ad_guard(if (ad_is_condition(x)) x else x != 0) != 0
}

#' @export
as.logical.advector <- function(x, ...) as.vector(ad_truth(x))

#' @export
as.integer.advector <- function(x, ...) as.integer(ad_guard(trunc(x)))

# Gives sort(), order() and median() the ranks, which hold while neighbours keep their order.
#' @export
xtfrm.advector <- function(x) {
  values <- ad_values(x, strict = TRUE)
  sorted <- x[order(values, na.last = NA)]
  if (length(sorted) > 1L) ad_guard(sign(diff(sorted)))
  rank(values, na.last = "keep", ties.method = "min")
}

ad_ranking <- function(base) function(x, ...) base(if (is_advector(x)) xtfrm(x) else x, ...)

ad_ifelse <- function(test, yes, no) {
  if (!ad_varies(test)) {
    return(ad_adopt(ifelse(ad_plain(test), ad_dense(yes), ad_dense(no))))
  }
  n <- length(test)
  # The plain run evaluates only the side that it needs, so it would not show these warnings.
  sides <- suppressWarnings(list(ad_dense(yes), ad_dense(no)))
  operands <- lapply(c(list(test), sides), function(x) ad_recycle(ad_nodes(x), n))
  z <- ad_encode(ad_push_call("where", unlist(operands), n))
  constant <- which(is.na(ad_parts(test)$node))
  if (length(constant) > 0L) {
    side <- function(x) ad_recycle(ad_codes(x), n)[constant]
    z[constant] <- ifelse(Re(ad_codes(test))[constant] != 0, side(sides[[1L]]), side(sides[[2L]]))
  }
  ad_shaped(z, test)
}

ad_if <- function(condition, yes, no = NULL) {
  if (!ad_varies(condition)) {
    return(if (ad_plain(condition)) yes else no)
  }
  if (length(condition) != 1L || length(yes) != length(no)) {
    ad_stop("A recorded `if` needs one condition, and two branches with values of equal length.")
  }
  ad_shaped(ad_codes(ad_ifelse(rep(condition, length(yes)), yes, no)), yes)
}

ad_extreme <- function(op, base, values, na.rm) {
  if (!ad_any_varies(values)) {
    return(do.call(base, c(lapply(values, ad_plain), na.rm = na.rm)))
  }
  n <- if (all(lengths(values) > 0L)) max(lengths(values)) else 0L
  z <- Reduce(function(x, y) {
    if (na.rm) {
      x[is.na(x)] <- y[is.na(x)]
      y[is.na(y)] <- x[is.na(y)]
    }
    ad_binary(op, base, x, y)
  }, lapply(values, function(x) ad_wrap(ad_recycle(ad_codes(x), n))))
  ad_shaped(ad_codes(z), if (length(values[[1L]]) == n) values[[1L]])
}

ad_pmin <- function(..., na.rm = FALSE) ad_extreme(ad_op$MIN, pmin, list(...), na.rm)

ad_pmax <- function(..., na.rm = FALSE) ad_extreme(ad_op$MAX, pmax, list(...), na.rm)
