# The run's results, one number a row. Both output files are rewritten as rows arrive.

new_results <- function(settings) {
  dir.create(settings$output, showWarnings = FALSE, recursive = TRUE)
  results <- new.env()
  results$settings <- settings
  results$rows <- data.frame(
    section = character(), model = character(), engine = character(), measure = character(),
    value = numeric(), against = character(), limit = numeric(), error = character()
  )
  # TMB's answers to each case study, for the sections that follow.
  results$tmb_answers <- list()
  results
}

record <- function(results, section, model, engine, values, against = NA, limit = NA, error = NA) {
  results$rows <- rbind(results$rows, data.frame(
    section, model, engine, measure = names(values), value = unname(values), against,
    limit = unname(limit), error
  ))
  output <- results$settings$output
  utils::write.csv(results$rows, file.path(output, "results.csv"), row.names = FALSE, na = "")
  writeLines(report_lines(results), file.path(output, "results.md"))
}

# Records the distance of `answers` from each answer that `expected` holds.
record_agreement <- function(results, section, model, engine, answers, expected, against, limits) {
  names <- intersect(names(limits), names(expected))
  if (length(names) == 0) return(invisible())
  distances <- vapply(names, function(name) distance(answers[[name]], expected[[name]]), 0)
  record(results, section, model, engine, distances, against, limits[names])
}

# Evaluates `expression`; an error is recorded and the run goes on.
attempt <- function(results, section, model, engine, expression) {
  if (model != "all") message(format(Sys.time(), "%H:%M:%S"), " ", section, " ", model, " ", engine)
  tryCatch(expression, error = function(error) {
    message("  failed: ", conditionMessage(error))
    record(results, section, model, engine, c(error = NA_real_), error = conditionMessage(error))
    NULL
  })
}

failures <- function(rows) {
  differs <- !is.na(rows$limit) & (is.na(rows$value) | rows$value > rows$limit)
  rows[differs | !is.na(rows$error), ]
}

# A measure for each pair of model and engine; NA where it was not taken.
measured <- function(rows, measure, model, engine) {
  rows <- rows[rows$measure == measure & is.na(rows$against), ]
  rows$value[match(paste(model, engine), paste(rows$model, rows$engine))]
}

# The pairs of model and engine that have timings.
timed_runs <- function(rows) {
  unique(rows[is.na(rows$against) & is.na(rows$error), c("model", "engine")])
}

gradient_cost <- function(rows, model, engine) {
  1 + measured(rows, "gr_s", model, engine) / measured(rows, "fn_s", model, engine)
}

speed_up <- function(rows, measure, model, engine, over = "tmb") {
  measured(rows, measure, model, over) / measured(rows, measure, model, engine)
}

geometric_mean <- function(x) exp(mean(log(x)))
