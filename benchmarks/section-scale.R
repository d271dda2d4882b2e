# A Poisson AR(1) model at the TMB paper's largest scale, and the cost of its gradient.

scale_label <- function(random, fixed) {
  count <- function(x) formatC(x, format = "d", big.mark = ",")
  paste(count(random), "random,", count(fixed), "fixed")
}

# Two of the `fixed` parameters belong to the process; the rest are the means of groups.
poisson_ar1_case <- function(random, fixed) {
  set.seed(1)
  group <- sample(rep_len(seq_len(fixed - 2), random))
  beta <- stats::rnorm(fixed - 2, 1, 0.3)
  u <- as.numeric(stats::arima.sim(list(ar = 0.8), random, sd = 0.4))
  list(
    name = "poisson_ar1", folder = large_models_folder(), label = scale_label(random, fixed),
    data = list(y = as.numeric(stats::rpois(random, exp(beta[group] + u))), group = group - 1L),
    parameters = list(
      beta = rep(1, fixed - 2), transf_phi = 1, log_sigma = -1, u = numeric(random)
    ),
    random = "u", lower = -Inf, upper = Inf
  )
}

record_scale <- function(results, case, engine, run, tmb_answers) {
  record(results, "scale", case$label, engine, run$measures)
  for (i in seq_along(case$variants)) {
    record(results, "scale", case$variants[[i]]$label, engine, run$growth[[i]])
  }
  check <- function(...) record_agreement(results, "scale", case$label, engine, ...)
  check(
    list(gr_length = sqrt(sum(run$answers$gr_at_start^2))), list(gr_length = run$slope),
    "a difference of fn", c(gr_length = 1e-5)
  )
  check(run$answers, tmb_answers, "TMB", answer_limits(1e-8))
}

run_scale <- function(results, settings) {
  case <- poisson_ar1_case(settings$scale_size, 1000)
  case$variants <- lapply(c(10, 100, 1000), poisson_ar1_case, random = settings$scale_size %/% 10)
  tmb_answers <- NULL
  for (engine in settings$large_engines) {
    attempt(results, "scale", case$label, engine, {
      run <- run_engine("time_evaluations", case, engine, settings)
      record_scale(results, case, engine, run, tmb_answers)
      if (engine == "tmb") tmb_answers <- run$answers
    })
  }
}

report_scale <- function(rows) {
  runs <- timed_runs(rows)
  column <- function(measure) measured(rows, measure, runs$model, runs$engine)
  markdown_table("Poisson AR(1) at scale", left = 2, list(
    size = runs$model, engine = engine_label(runs$engine), "set-up s" = figure(column("setup_s")),
    "first fn + gr s" = figure(column("first_fn_s") + column("first_gr_s")),
    "fn s" = figure(column("fn_s")), "gr s" = figure(column("gr_s")),
    "(fn + gr) / fn" = figure(gradient_cost(rows, runs$model, runs$engine)),
    "peak MB" = figure(column("peak_mb"))
  ), note = "fn and the gr that follows it are medians over new points. The smaller models show
    the cost of the gradient as the number of fixed parameters grows.")
}
