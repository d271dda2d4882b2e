# Runs the testthat files of one folder against the installed package.
# Usage: Rscript tools/test.R FOLDER [FILTER]

arguments <- commandArgs(trailingOnly = TRUE)
results <- as.data.frame(testthat::test_dir(
  arguments[1],
  filter = if (length(arguments) > 1) arguments[2],
  package = "tmbpy", load_package = "installed", reporter = "summary", stop_on_failure = FALSE
))
failed <- results$failed > 0 | results$error
cat(sprintf(
  "testthat: %d passed, %d failed, %d skipped\n",
  sum(!failed & !results$skipped), sum(failed), sum(results$skipped)
))
quit(status = any(failed) || !nrow(results))
