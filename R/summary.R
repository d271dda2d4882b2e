#' Tables and lists of estimates
#'
#' `summary()` gives estimates and standard errors as a matrix. `as.list()` gives one column of it
#' in the shape of the parameter list or of the reported quantities. `print()` shows the fixed
#' parameters and the largest gradient element.
#'
#' @param object,x The result of [sdreport()].
#' @param select Any of `"fixed"`, `"random"` and `"report"`, or `"all"`.
#' @param p.value Add Wald statistics and their p-values?
#' @param what The start of a column's name, such as `"Est"` or `"Std"`.
#' @param report Give the reported quantities instead of the parameters?
#' @param row.names,optional As for [as.data.frame()]. `optional` cannot matter.
#' @param ... For `as.list()` and `as.data.frame()`, arguments of `summary()`.
#' @return `summary()`: a matrix with one row an estimate. `as.data.frame()`: the same after the
#'   columns `part` and `name`.
#'   `as.list()`: a named list, in which an
#'   element that `map` holds fixed has its value as the estimate and `NA` in other columns.
#' @name summary.sdreport
NULL

# The methods are on a class of tmbpy's own, so that TMB can be loaded beside it.

#' @rdname summary.sdreport
#' @export
summary.tmbpy_sdreport <- function(object, select = c("all", "fixed", "random", "report"),
                                   p.value = FALSE, ...) {
  check_flags(p.value = p.value)
  warn_unused(list(...), "summary")
  parts <- list(
    fixed = list(object$par.fixed, root(diag(object$cov.fixed))),
    random = list(object$par.random, root(object$diag.cov.random)),
    report = list(object$value, object$sd)
  )
  choices <- c("all", names(parts))
  chosen <- choices[pmatch(select, choices, duplicates.ok = TRUE)]
  if (!length(chosen) || anyNA(chosen)) {
    abort(sprintf("`select` is %s. Choose from %s.", deparse1(select), quoted(choices)))
  }
  corrected <- !is.null(object$unbiased) && any(c("all", "report") %in% chosen)
  parts <- unname(parts["all" %in% chosen | names(parts) %in% chosen])
  estimate <- c(numeric(), unlist(lapply(parts, `[[`, 1)))
  error <- as.double(unlist(lapply(parts, `[[`, 2)))
  table <- cbind(Estimate = estimate, "Std. Error" = error)
  if (corrected) {
    count <- length(object$value)
    column <- function(x) c(rep(NA, nrow(table) - count), rep_len(unname(x), count))
    table <- cbind(table,
      "Est. (bias.correct)" = column(object$unbiased$value),
      "Std. (bias.correct)" = column(object$unbiased$sd)
    )
  }
  if (p.value) {
    z <- estimate / error
    table <- cbind(table, "z value" = z, "Pr(>|z^2|)" = 2 * stats::pnorm(-abs(z)))
  }
  table
}

# A negative variance has been warned of already.
root <- function(variance) {
  variance <- as.double(variance)
  sqrt(replace(variance, which(variance < 0), NaN))
}

#' @rdname summary.sdreport
#' @export
print.tmbpy_sdreport <- function(x, ...) {
  cat("sdreport(.) result\n")
  print(summary(x, "fixed"), ...)
  if (!x$pdHess) cat("Warning:\nHessian of fixed effects was not positive definite.\n")
  cat("Maximum gradient component:", max(abs(x$gradient.fixed), 0), "\n")
  invisible(x)
}

#' @rdname summary.sdreport
#' @export
as.list.tmbpy_sdreport <- function(x, what = "", report = FALSE, ...) {
  # lapply() and str() come through here.
  if (identical(what, "")) {
    return(unclass(x))
  }
  check_string(what, "what")
  check_flags(report = report)
  table <- summary(x, if (report) "report" else c("fixed", "random"), ...)
  what <- column_named(what, colnames(table))
  values <- unname(table[, what])
  layout <- x$env$layout
  result <- if (report) {
    report_arrays(x$env$ADreportDims, function(size) values)
  } else {
    par <- values[order(c(layout$fixed, layout$random))]
    if (what == "Estimate") parameter_list(layout, par) else parameter_list(layout, par, held = NA)
  }
  structure(result, what = what)
}

#' @rdname summary.sdreport
#' @export
as.data.frame.tmbpy_sdreport <- function(x, row.names = NULL, optional = FALSE, select = "all",
                                         ...) {
  table <- summary(x, select, ...)
  parts <- c("fixed", "random", "report")
  parts <- parts[1 %in% pmatch(select, "all") | seq_along(parts) %in% pmatch(select, parts)]
  part <- rep(parts, vapply(parts, function(part) nrow(summary(x, part)), 0))
  name <- as.character(rownames(table))
  rownames(table) <- NULL
  data.frame(part, name, table, row.names = row.names, check.names = FALSE)
}

column_named <- function(what, columns) {
  column <- columns[startsWith(columns, what)][1]
  if (is.na(column)) {
    abort(sprintf("`what` is \"%s\". Give the start of one of %s.", what, quoted(columns)))
  }
  column
}
