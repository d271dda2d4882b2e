# An AD value is a complex vector of class "advector". An element with imaginary part 0 is the
# constant in its real part. Any other is the code of node k - 1: 1 / k + (base + k)i.
#
# So whatever only moves elements about (c, matrix, unlist, `[<-`) keeps every node and turns plain
# numbers into constants, even if it drops the class, and complex arithmetic on codes breaks the
# link between their two parts, which ad_decode() detects. The result of a comparison has the real
# part NaN, so that R's own `if` fails on it and does not take it for TRUE.

ad_encode <- function(nodes, condition = FALSE) {
  k <- nodes + 1
  if (length(k) == 0L) {
    return(complex())
  }
  complex(real = if (condition) NaN else 1 / k, imaginary = k + ad_state$tape$base)
}

# The node of each element of the unclassed `z`: NA for a constant, -1 if it is not a valid code.
ad_try_decode <- function(z) {
  tape <- ad_state$tape
  attributes(z) <- NULL
  imaginary <- Im(z)
  if (is.null(tape)) {
    return(ifelse(imaginary == 0, NA_integer_, -1L))
  }
  k <- imaginary - tape$base
  real <- Re(z)
  valid <- real == 1 / k
  if (!anyNA(valid) && all(valid)) {
    return(as.integer(k) - 1L)
  }
  conditions <- which(is.na(real) & k >= 1 & k <= tape$size)
  op <- tape$op[k[conditions]]
  valid[conditions] <- op >= ad_op$MIN & op <= ad_op$NE
  nodes <- rep.int(-1L, length(z))
  nodes[which(valid)] <- as.integer(k[which(valid)]) - 1L
  nodes[is.na(imaginary) | imaginary == 0] <- NA_integer_
  foreign <- if (!is.null(tape$parent)) which(nodes < 0L)
  if (length(foreign) > 0L) nodes[foreign] <- ad_capture(z[foreign])
  nodes
}

ad_decode <- function(z) {
  nodes <- ad_try_decode(z)
  if (min(nodes, 0L, na.rm = TRUE) < 0L) ad_stop_invalid(z[which(nodes < 0L)[1L]])
  nodes
}

is_advector <- function(x) inherits(x, "advector")

ad_wrap <- function(z) {
  oldClass(z) <- "advector"
  z
}

# Gives the codes `z` the class, and the names and dimensions of `like`.
ad_shaped <- function(z, like) {
  attributes(z) <- c(ad_shape(like), list(class = "advector"))
  z
}

ad_shape <- function(x) {
  shape <- attributes(x)
  shape[names(shape) %in% c("dim", "dimnames", "names")]
}

# Restores the class of an AD value that lost it. Anything else is returned as it is.
ad_adopt <- function(x) {
  if (!is.complex(x) || is.object(x) || is.null(ad_state$tape)) {
    return(x)
  }
  if (min(ad_try_decode(x), 0L, na.rm = TRUE) < 0L) x else ad_wrap(x)
}

# Does any element of `x` depend on a parameter?
ad_varies <- function(x) {
  if (!is.complex(x)) {
    return(isS4(x) && is_adsparse(x) && ad_varies(x@x))
  }
  if (!is.object(x) && !is.object(ad_adopt(x))) {
    return(FALSE)
  }
  first <- Im(.subset(x, 1L))
  (!is.na(first) && first != 0) || any(Im(unclass(x)) != 0, na.rm = TRUE)
}

ad_any_varies <- function(values) {
  for (x in values) {
    if ((is.complex(x) || isS4(x)) && ad_varies(x)) {
      return(TRUE)
    }
  }
  FALSE
}

# The numbers of an AD value that holds only constants. Anything else is returned as it is.
ad_plain <- function(x) {
  if (is.complex(x) && is_advector(x)) {
    Re(unclass(x))
  } else if (isS4(x) && is_adsparse(x)) {
    ad_sparse_plain(x)
  } else {
    x
  }
}

# Turns matrices of the Matrix package, and their AD form, into base matrices.
ad_dense <- function(x) {
  if (isS4(x) && (is_adsparse(x) || methods::is(x, "Matrix"))) as.matrix(x) else x
}

ad_check_numeric <- function(x) {
  if (is_adcomplex(x)) {
    ad_stop("A complex value is used where real numbers are needed. Take Re(), Im() or Mod().")
  }
  if (!(is.numeric(x) || is.logical(x) || is.null(x))) {
    ad_stop(
      "A value of class \"", class(x)[1L], "\" is used where numbers are needed.\n",
      "Convert it with as.numeric(), as.matrix() or unlist()."
    )
  }
}

# The codes of an AD or plain value, without attributes.
ad_codes <- function(x) {
  if (!is.complex(x)) {
    ad_check_numeric(x)
    return(as.complex(as.double(x)))
  }
  attributes(x) <- NULL
  x
}

# `value` holds the constants. `node` is NA for those, and NULL if `x` is plain.
ad_parts <- function(x) {
  if (isS4(x)) x <- ad_dense(x)
  if (!is.complex(x)) {
    ad_check_numeric(x)
    return(list(value = as.double(x), node = NULL))
  }
  attributes(x) <- NULL
  node <- ad_decode(x)
  list(value = if (anyNA(node)) Re(x), node = node)
}

ad_fill <- function(parts) {
  nodes <- parts$node
  if (is.null(nodes)) {
    return(ad_push_constants(parts$value))
  }
  if (anyNA(nodes)) {
    constant <- which(is.na(nodes))
    nodes[constant] <- ad_push_constants(parts$value[constant])
  }
  nodes
}

# A node for every element, constants included.
ad_nodes <- function(x) ad_fill(ad_parts(x))

ad_from_nodes <- function(nodes) {
  tape <- ad_state$tape
  z <- ad_encode(nodes)
  constant <- which(tape$op[nodes + 1L] == ad_op$CONST)
  z[constant] <- tape$constants[tape$a[nodes[constant] + 1L] + 1L]
  ad_wrap(z)
}

# Records a call of the engine on whole operands, and returns its results as a vector.
ad_call <- function(name, operands, results, integers = NULL) {
  nodes <- unlist(lapply(operands, ad_nodes), use.names = FALSE)
  ad_wrap(ad_encode(ad_push_call(name, nodes, results, integers)))
}

ad_convert <- function(x) {
  if (isS4(x)) {
    return(if (is_sparse(x)) ad_as_sparse(x) else ad_convert(as.matrix(x)))
  }
  ad_shaped(ad_codes(x), x)
}

#' Make a value ready to hold AD values
#'
#' While an objective is recorded, its parameters and all that is computed from them are *AD
#' values*. `AD()` converts a plain vector, matrix, array or sparse matrix to that class, and
#' `ADoverload()` gives versions of a few base functions that accept it.
#'
#' Neither is needed in the objective or in the helper functions that it calls, where assigning an
#' AD value into a plain vector converts the vector. They serve code written for RTMB, and
#' functions that the recorder does not follow (see [r-objectives]).
#'
#' @param x For `AD()`, a numeric or logical object, or a matrix of the Matrix package. For
#'   `ADoverload()`, the name of a function.
#' @param force Convert even if nothing is being recorded.
#' @return `AD()` returns `x` as an AD value during a recording, and otherwise unchanged.
#'
#'   `ADoverload()` returns a function. The one for `"if"` records both branches and chooses
#'   between their values, as [ifelse()] does, so the branches must have no side effects.
#' @examples
#' cumulate <- function(x) {
#'   total <- AD(numeric(length(x)))
#'   for (i in seq_along(x)) total[i] <- sum(x[1:i])
#'   total
#' }
#' cumulate(1:3)
#'
#' ramp <- function(x) {
#'   "if" <- ADoverload("if")
#'   if (x > 0) x^2 else -x
#' }
#' ramp(-2)
#' @export
AD <- function(x, force = FALSE) {
  if (is.null(ad_state$tape) && !force) x else ad_convert(x)
}
