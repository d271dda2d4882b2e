# The project's speed and memory targets, and whether this run meets them.

# A row of the table: `summary` of the `values` that were measured, beside its limit.
target <- function(measure, engine, values, summary, relation, limit,
                   goal = NA, unit = times_sign) {
  values <- values[!is.na(values)]
  if (length(values) == 0) return(NULL)
  value <- summary(values)
  holds <- list("at least" = `>=`, "at most" = `<=`, under = `<`)[[relation]]
  verdict <- function(limit) {
    if (is.na(limit)) return("")
    paste0(relation, " ", figure(limit, unit), if (holds(value, limit)) ": met" else ": **missed**")
  }
  data.frame(
    measure, "front end" = engine_label(engine), models = length(values),
    measured = figure(value, unit), target = verdict(limit), goal = verdict(goal),
    check.names = FALSE
  )
}

case_study_targets <- function(engine, rows) {
  models <- case_study_names
  fit <- speed_up(rows, "fit_and_sdreport_s", models, engine)
  rbind(
    target(
      "fit + sdreport, speed-up over TMB, geometric mean", engine, fit, geometric_mean,
      "at least", c(py = 2, cpp = 3, r = 2)[[engine]], goal = 6
    ),
    target("fit + sdreport, least speed-up", engine, fit, min, "at least", NA, goal = 2),
    target(
      "edited file to answer, least speed-up", engine, speed_up(rows, "answer_s", models, engine),
      min, "at least", 3, goal = 6
    ),
    target("(fn + gr) / fn, largest", engine, gradient_cost(rows, models, engine), max, "under", 4)
  )
}

recorder_targets <- function(rows) {
  models <- case_study_names
  rbind(
    target(
      "compile(), least speed-up over TMB's default", "cpp",
      speed_up(rows, "compile_s", models, "cpp", over = "tmb-default"), min, "at least", 5
    ),
    target(
      "peak memory over TMB's, larger of ar1xar1 and longlinreg", "cpp",
      1 / speed_up(rows, "peak_mb", c("ar1xar1", "longlinreg"), "cpp"), max, "at most", 1
    ),
    target(
      "fit + sdreport, time over that of C++, largest", "r",
      1 / speed_up(rows, "fit_and_sdreport_s", models, "r", over = "cpp"), max, "at most", 1.5
    )
  )
}

large_model_targets <- function(engine, rows) {
  scale <- rows[rows$section == "scale", ]
  largest <- scale_label(1e6, 1000)
  rbind(
    target(
      "InstEval, speed-up over lmer", engine,
      speed_up(rows, "answer_s", "insteval", engine, over = "lmer"), min, "at least", 1
    ),
    target(
      "a million random effects, peak memory", engine,
      measured(scale, "peak_mb", largest, engine) / 1024, max, "under", 3, unit = " GB"
    ),
    target(
      "Poisson AR(1), (fn + gr) / fn, largest", engine,
      gradient_cost(scale, unique(scale$model), engine), max, "under", 4
    )
  )
}

report_targets <- function(rows) {
  front_ends <- setdiff(names(engine_labels), "tmb")
  table <- do.call(rbind, c(
    lapply(front_ends, case_study_targets, rows), list(recorder_targets(rows)),
    lapply(front_ends, large_model_targets, rows), list(inference_targets(rows))
  ))
  if (is.null(table)) return(character())
  markdown_table("Targets", as.list(table), left = 2)
}
