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

# The objective is flat, whatever its Hessian says, where a variance has gone to zero.
is_regular <- function(run, case) {
  par <- run$answers$par
  all(is.finite(unlist(run$answers))) && all(par > case$lower & par < case$upper) &&
    isTRUE(all(abs(run$curvature - 1) < 0.5))
}

write_fixture <- function(inputs, seed, answers) {
  # Python's text of the inputs is kept, since jsonlite would round them.
  text <- sub("[}]$", ",", readLines(inputs, warn = FALSE))
  source <- sprintf("\"source\": \"seed %d, TMB %s\",", seed, utils::packageVersion("TMB"))
  writeLines(
    c(text, source, reference_json(answers), "}"), file.path(fixture_folder(), basename(inputs))
  )
}

# Small data can put the optimum on a bound, where errors mean nothing; the next seed is then tried.
regenerate <- function(model) {
  for (seed in 1:10) {
    inputs <- simulate_cases(model, tempfile(), small = TRUE, seed = seed)
    case <- read_case(inputs)
    build <- tmb_build(model_file(case, "tmb"))
    run <- in_new_process("answer_only", parse_settings(NULL), case, "tmb", build$library)
    if (is_regular(run, case)) return(write_fixture(inputs, seed, run$answers))
  }
  stop("No seed gives ", model, " an optimum inside its bounds. Change its simulate().")
}

models <- commandArgs(trailingOnly = TRUE)
if (length(models) == 0) models <- case_study_names
dir.create(fixture_folder(), showWarnings = FALSE, recursive = TRUE)
for (model in models) regenerate(model)
