# Crossed random effects: lme4's InstEval by maximum likelihood, beside lmer.

insteval_formula <- "y ~ service + (1 | s) + (1 | d) + (1 | dept)"

# The negative log-likelihood at lmer's estimates.
insteval_objective <- 118860.8844

insteval_case <- function() {
  ratings <- lme4::InstEval
  effects <- function(group) numeric(nlevels(group))
  list(
    name = "insteval", folder = large_models_folder(),
    data = list(
      y = as.numeric(ratings$y), service = as.numeric(ratings$service == "1"),
      student = as.integer(ratings$s) - 1L, lecturer = as.integer(ratings$d) - 1L,
      department = as.integer(ratings$dept) - 1L
    ),
    # lmer too starts with all standard deviations equal.
    parameters = list(
      beta = c(mean(ratings$y), 0), log_sd = numeric(4), u_student = effects(ratings$s),
      u_lecturer = effects(ratings$d), u_department = effects(ratings$dept)
    ),
    random = c("u_student", "u_lecturer", "u_department"), lower = -Inf, upper = Inf
  )
}

run_insteval <- function(results, settings) {
  case <- insteval_case()
  for (engine in c("lmer", settings$large_engines)) {
    attempt(results, "insteval", "insteval", engine, {
      run <- if (engine == "lmer") {
        in_new_process("time_lmer", settings, insteval_formula)
      } else {
        run_engine("time_estimates", case, engine, settings)
      }
      record(results, "insteval", "insteval", engine, run$measures)
      record_agreement(
        results, "insteval", "insteval", engine, as.list(run$measures),
        list(objective = insteval_objective), "the reference", c(objective = 1e-9)
      )
    })
  }
}

report_insteval <- function(rows) {
  engines <- timed_runs(rows)$engine
  column <- function(measure) measured(rows, measure, "insteval", engines)
  markdown_table("InstEval", list(
    engine = engine_label(engines), objective = sprintf("%.4f", column("objective")),
    "compile s" = figure(column("compile_s")), "set-up s" = figure(column("setup_s")),
    "fit s" = figure(column("fit_s")), "whole process s" = figure(column("answer_s")),
    "speed-up over lmer" = figure(
      speed_up(rows, "answer_s", "insteval", engines, over = "lmer"), times_sign
    ),
    "peak MB" = figure(column("peak_mb"))
  ), note = paste0("`", insteval_formula, "` by maximum likelihood, one run each. The speed-up is
    that of the whole process, from the start of R to the estimates."))
}
