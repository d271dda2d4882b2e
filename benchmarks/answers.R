# The numbers that every engine must give, and the distance between two sets of them.

# The distance of the TMB paper. Vectors of different lengths are infinitely far apart.
distance <- function(x, y) {
  if (length(x) != length(y)) return(Inf)
  gap <- max(abs(x - y))
  if (isTRUE(gap == 0)) 0 else 2 * gap / (max(abs(x)) + max(abs(y)))
}

# The largest distance allowed for each answer; `at_start` is that of fn and gr.
answer_limits <- function(at_start) {
  c(
    fn_at_start = at_start, gr_at_start = at_start, objective = at_start, par = 1e-4, se = 1e-4,
    random_mode = 1e-4, random_se = 1e-4, report_value = 1e-4, report_se = 1e-4
  )
}

# nlminb's result, with the first values that it was given: fn and gr at the start.
fit_case <- function(obj, case) {
  first <- list()
  keeping_first <- function(name, f) {
    function(x) {
      value <- f(x)
      if (is.null(first[[name]])) first[[name]] <<- as.numeric(value)
      value
    }
  }
  fit <- stats::nlminb(
    obj$par, keeping_first("fn_at_start", obj$fn), keeping_first("gr_at_start", obj$gr),
    lower = case$lower, upper = case$upper, control = list(iter.max = 1000, eval.max = 2000)
  )
  c(fit, list(first = first))
}

# nlminb may stop further from the optimum than the limits allow; Newton steps close the gap.
polish <- function(obj, par, covariance, case) {
  free <- par > case$lower & par < case$upper
  hessian <- solve(covariance)[free, free, drop = FALSE]
  for (i in 1:5) {
    obj$fn(par)
    step <- solve(hessian, as.numeric(obj$gr(par))[free])
    par[free] <- par[free] - step
    if (max(abs(step)) < 1e-7 * max(abs(par))) break
  }
  par
}

collect_answers <- function(obj, fit, report, case) {
  par <- polish(obj, fit$par, report$cov.fixed, case)
  objective <- obj$fn(par)
  report <- sdreport(obj, par.fixed = par)
  answers <- c(fit$first, list(
    objective = objective, par = par, se = sqrt(diag(report$cov.fixed)),
    random_mode = report$par.random, random_se = sqrt(as.numeric(report$diag.cov.random)),
    report_value = report$value, report_se = report$sd
  ))
  lapply(Filter(length, answers), as.numeric)
}
