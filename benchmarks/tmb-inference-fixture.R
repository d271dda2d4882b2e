# Writes what real TMB gives for the calls in tests/testthat/fixtures/inference-calls.R.
# Run it from this folder: Rscript tmb-inference-fixture.R

source("load.R")
library(TMB)

folder <- dirname(fixture_folder())
dyn.load(tmb_build(file.path(folder, "state_space.cpp"))$library)
source(file.path(folder, "inference-calls.R"))
answers <- lapply(inference_calls, function(call) call())
jsonlite::write_json(answers, file.path(folder, "tmb-inference.json"), digits = 12, na = "null")
