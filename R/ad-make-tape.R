#' Record an R function and differentiate it
#'
#' `MakeTape()` records a function of numbers, written like an objective (see [r-objectives]), and
#' returns it as a function of class `"Tape"`. A tape `F` has these members:
#'
#' * `F(x)`: the value, with the names and dimensions that `f` gives it.
#' * `F$jacobian(x)`: the matrix of derivatives, with a row for each element of the value.
#' * `F$jacfun()`: the tape whose value is that matrix.
#' * `F$newton(random)`: the tape of the elements `x[random]` that minimise `F`, as a function of
#'   the other elements. The search starts from `F$par()`, and gives `NaN` if it fails. `F` must
#'   have one value, and no branch on `x` other than `ifelse()`, `pmin()` and `pmax()`.
#' * `F$laplace(random, SPA = FALSE)`: likewise, the tape of the Laplace approximation to minus the
#'   log of the integral of `exp(-F)` over `x[random]`. With `SPA = TRUE`, `F` is
#'   `K(s) - sum(s * y)` for a cumulant generating function `K`, and the result is minus the log of
#'   the saddlepoint density of `y`.
#' * `F$par()`: the point at which `f` was recorded.
#' * `F$simplify()` does nothing, and `F$atomic()` returns `F`: the engine always simplifies a
#'   recording, and shares what it can.
#'
#' `x` may be an AD value, so a tape and its derivatives can be part of an objective or of another
#' tape. A tape that is made there may use that function's parameters.
#'
#' `DataEval()` calls a function that cannot be recorded. Its result counts as data, with
#' derivative 0, and the recording is made again whenever `x` changes.
#'
#' `TapeConfig()` exists for scripts written for RTMB. None of its settings can matter here:
#' comparisons are always recorded, and the engine chooses how to do vector and matrix operations.
#'
#' @param f A function of one argument that returns numbers. For `DataEval()`, it takes no argument
#'   if `x` is missing.
#' @param x The argument at which to record `f`: a numeric vector or array, or a list of them.
#' @param ... RTMB's settings.
#' @return `MakeTape()` returns the tape, `DataEval()` the value of `f`, and `TapeConfig()` `NULL`.
#' @examples
#' \donttest{
#' tape <- MakeTape(function(x) x[1]^2 * exp(x[2]), c(1, 0))
#' tape(c(3, 0))
#' tape$jacobian(c(3, 0))
#' hessian <- tape$jacfun()$jacfun()
#' hessian(c(3, 0))
#' }
#' @export
MakeTape <- function(f, x) {
  f <- match.fun(f)
  start <- ad_flatten(x)
  if (!is.numeric(start) && !is.logical(start)) {
    ad_stop("`x` must be a numeric vector or array, or a list of them.")
  }
  start <- as.double(ad_values(start))
  record <- function(values) ad_record_function(f, x, values)
  taped <- list2env(list(record = record, start = start, first = record(start)))
  ad_tape_object(taped, 0L)
}

ad_flatten <- function(x) if (is.list(x)) ad_adopt(c(double(), unlist(x, use.names = FALSE))) else x

# The vector `values`, laid out like `x` and with its attributes.
ad_relist <- function(values, x) {
  if (!is.list(x)) {
    attributes(values) <- c(attributes(unclass(x)), list(class = oldClass(values)))
    return(values)
  }
  sizes <- vapply(x, function(item) length(ad_flatten(item)), 0L)
  x[] <- Map(function(item, size, end) {
    ad_relist(values[end - size + seq_len(size)], item)
  }, x, sizes, cumsum(sizes))
  x
}

# `captured` holds the values of an enclosing recording that `f` used, which follow its inputs.
ad_record_function <- function(f, x, values) {
  tape <- ad_new_tape()
  tape$parent <- ad_state$tape
  recorded <- ad_running(tape, NULL, {
    inputs <- ad_relist(ad_inputs(values), x)
    value <- ad_dense(ad_follow(f)(inputs))
    list(recording = ad_export(value), like = ad_blank(value))
  })
  recorded$captured <- if (length(tape$captured) > 0L) ad_from_nodes(tape$captured)
  recorded
}

# `taped` is the state that a tape shares with its derivatives, and `order` says which this is.
ad_tape_object <- function(taped, order) {
  evaluate <- function(x, derivative) {
    x <- ad_flatten(x)
    if (!is.numeric(x) && !is.logical(x) || length(x) != length(taped$start)) {
      ad_stop("`x` must hold ", length(taped$start), " numbers, as when the tape was recorded.")
    }
    traced <- ad_varies(x) || !is.null(taped$first$captured)
    value <- if (traced) {
      ad_tape_replay(taped, x, order + derivative)
    } else {
      ad_tape_numbers(taped, as.double(ad_plain(x)), order, derivative)
    }
    if (order + derivative > 0L) {
      dim(value) <- c(length(value) %/% max(length(x), 1L), length(x))
    } else if (length(value) == length(taped$first$like)) {
      attributes(value) <- c(ad_shape(taped$first$like), list(class = oldClass(value)))
    }
    value
  }
  tape <- function(x) evaluate(x, 0L)
  attr(tape, "members") <- list(
    jacobian = function(x) evaluate(x, 1L),
    jacfun = function() ad_tape_object(taped, order + 1L),
    newton = function(random) ad_tape_newton(taped, order, random),
    laplace = function(random, SPA = FALSE) ad_tape_laplace(taped, order, random, SPA),
    par = function() taped$start,
    simplify = function() invisible(),
    atomic = function() tape
  )
  class(tape) <- "Tape"
  tape
}

ad_tape_numbers <- function(taped, x, order, derivative) {
  recorder <- list(record = function(data, parameters) {
    if (!identical(taped$record(taped$start)$recording, taped$first$recording)) {
      ad_stop_changed("Call MakeTape() again.")
    }
    taped$record(parameters$x)$recording
  })
  while_recording(list(model = recorder, taped = list(parameters = list(x = x))), {
    if (is.null(taped$handles)) {
      first <- taped$first$recording
      handle <- engine_call("taped_function.make", first, pack(taped$start), record_again)
      taped$handles <- list(handle)
    }
    while (length(taped$handles) <= order) {
      last <- taped$handles[[length(taped$handles)]]
      taped$handles <- c(taped$handles, list(engine_call("taped_function.jacfun", last)))
    }
    target <- if (derivative) "taped_function.jacobian" else "taped_function.value"
    as.double(engine_call(target, taped$handles[[order + 1L]], pack(x)))
  })
}

ad_tape_replay <- function(taped, x, order) {
  recorded <- taped$first
  if (length(recorded$recording$guards) > 0L) {
    recorded <- taped$record(as.double(ad_values(x, strict = TRUE)))
  }
  inputs <- ad_wrap(c(ad_codes(x), ad_codes(recorded$captured)))
  recording <- recorded$recording
  if (order > 0L) {
    sizes <- c(length(inputs), length(x))
    recording <- engine_call("taped_function.derivative", recording, sizes[1L], sizes[2L], order)
  }
  ad_replay(recording, inputs)
}

#' @export
`$.Tape` <- function(x, name) {
  members <- attr(x, "members")
  if (!name %in% names(members)) {
    ad_stop("A tape has no `", name, "`. It has ", toString(paste0("`", names(members), "`")), ".")
  }
  members[[name]]
}

#' @export
print.Tape <- function(x, ...) {
  cat("A tape of a function of", length(x$par()), "numbers\n")
  invisible(x)
}

#' @rdname MakeTape
#' @export
DataEval <- function(f, x) {
  if (missing(x)) f() else f(if (is_advector(x)) ad_guard(x) else x)
}

#' @rdname MakeTape
#' @export
TapeConfig <- function(...) invisible()
