# Regenerates tests/testthat/fixtures/tmb: each case study's small simulated data, with real
# TMB's answers. From the checkout's root: Rscript benchmarks/tmb-fixture.R [model ...]

source(file.path("benchmarks", "load.R"), chdir = TRUE)

reference_json <- function(answers) {
  scalar <- names(answers) %in% c("fn_at_start", "objective")
  values <- vapply(answers, function(x) paste(sprintf("%.13g", x), collapse = ","), "")
  values[!scalar] <- sprintf("[%s]", values[!scalar])
  entries <- paste0("\"", names(answers), "\": ", values, collapse = ",\n")
  paste0("\"reference\": {\n", entries, "\n}")
}

check_optimum <- function(case, answers) {
  inside <- all(answers$par > case$lower & answers$par < case$upper)
  if (!inside || !all(is.finite(unlist(answers)))) {
    stop(case$name, " has no regular optimum inside its bounds. Change its simulate().")
  }
}

write_fixture <- function(inputs) {
  case <- read_case(inputs)
  build <- tmb_build(model_file(case, "tmb"))
  answers <- in_new_process("answer_only", parse_settings(NULL), case, "tmb", build$library)
  check_optimum(case, answers)
  # Python's text of the inputs is kept, since jsonlite would round them.
  text <- sub("[}]$", ",", readLines(inputs, warn = FALSE))
  source <- sprintf("\"source\": \"TMB %s, TMBad\",", utils::packageVersion("TMB"))
  writeLines(
    c(text, source, reference_json(answers), "}"), file.path(fixture_folder(), basename(inputs))
  )
}

models <- commandArgs(trailingOnly = TRUE)
if (length(models) == 0) models <- case_study_names
dir.create(fixture_folder(), showWarnings = FALSE, recursive = TRUE)
for (inputs in simulate_cases(models, tempfile(), small = TRUE)) write_fixture(inputs)
