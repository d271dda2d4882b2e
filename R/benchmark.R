#' Time the parts of an evaluation
#'
#' Times the joint objective and its gradient, and with random effects also their sparse Hessian and
#' its factorisation, at the best point so far.
#'
#' @inheritParams newtonOption
#' @param n The number of repeats.
#' @param expr Expressions to time instead.
#' @param cores Numbers of threads to compare.
#' @param x The result of `benchmark()` with `cores`.
#' @param show Plot the speed-up or the time, relative to the first of `cores`?
#' @param legendpos Where the legend goes.
#' @param type,... Passed to [graphics::matplot()].
#' @return A data frame of `elapsed` seconds; with `cores`, a matrix with a column for each.
#' @examplesIf !"problem" %in% names(tmbpy_status())
#' obj <- MakeADFun(function(p) sum(exp(p$u) - p$u), list(u = numeric(1000)), random = "u")
#' benchmark(obj)
#' @export
benchmark <- function(obj, n = 10, expr = NULL, cores = NULL) {
  state <- object_state(obj)
  n <- as_count(n, "n")
  frame <- parent.frame()
  tasks <- if (is.null(expr)) sweep_tasks(state, n) else expression_tasks(expr, n, obj, frame)
  timed <- function() vapply(tasks, function(task) system.time(task(), FALSE)[["elapsed"]], 0)
  if (is.null(cores)) {
    return(data.frame(elapsed = timed()))
  }
  before <- openmp()
  on.exit(openmp(before))
  times <- lapply(cores, function(count) {
    openmp(count)
    timed()
  })
  times <- matrix(unlist(times), length(tasks), dimnames = list(names(tasks), ncores = cores))
  structure(times, class = c("tmbpy_benchmark", "parallelBenchmark"))
}

sweep_tasks <- function(state, n) {
  sweeps <- model_call(state, "tools.sweeps", n)
  parts <- c(
    "template.likelihood", "template.gradient",
    if (length(state$layout$random)) c("template.sparse.hessian", "cholesky")
  )
  lapply(stats::setNames(nm = parts), function(part) {
    function() while_recording(state, engine_call("tools.repeat", sweeps, part))
  })
}

expression_tasks <- function(expr, n, obj, frame) {
  expr <- as.list(as.expression(expr))
  labels <- ifelse(nzchar(names_or_blank(expr)), names_or_blank(expr), vapply(expr, deparse1, ""))
  lapply(stats::setNames(expr, labels), function(code) {
    function() for (k in seq_len(n)) eval(code, list(obj = obj), frame)
  })
}

#' @rdname benchmark
#' @export
plot.tmbpy_benchmark <- function(x, type = "b", ..., show = c("speedup", "time"),
                                 legendpos = "topleft") {
  show <- match.arg(show)
  # A part may take less than the clock's millisecond.
  relative <- pmax(unclass(x), 1e-3) / pmax(x[, 1], 1e-3)
  if (show == "speedup") relative <- 1 / relative
  draw <- function(xlab = "threads", ylab = show, ...) {
    threads <- as.numeric(colnames(x))
    graphics::matplot(threads, t(relative), type = type, xlab = xlab, ylab = ylab, ...)
  }
  draw(...)
  graphics::legend(legendpos, rownames(x), col = seq_len(nrow(x)), lty = seq_len(nrow(x)))
  invisible(x)
}
