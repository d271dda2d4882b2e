# The case studies, and the numbers that real TMB gave for them.

case_studies <- c(
  "thetalog", "mvrw", "nmix", "orange_big", "sam", "sdv_multi", "socatt", "spatial", "ar1_4D",
  "ar1xar1", "longlinreg"
)

example_file <- function(name, extension) {
  system.file("examples", paste0(name, extension), package = "tmbpy", mustWork = TRUE)
}

# Templates stay compiled here between test files and between runs.
test_cache <- function() {
  folder <- Sys.getenv("TMBPY_TEST_CACHE", file.path(tempdir(), "tests"))
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  folder
}

# Compile and load a template from the cache, and return its name for `DLL`.
compiled_template <- function(file) {
  copy <- file.path(test_cache(), basename(file))
  if (!file.exists(copy) || !identical(readLines(copy), readLines(file))) {
    file.copy(file, copy, overwrite = TRUE)
  }
  compile(copy)
  dyn.load(dynlib(tools::file_path_sans_ext(copy)))
  tools::file_path_sans_ext(basename(file))
}

compiled_example <- function(name) {
  compiled_template(example_file(name, ".cpp"))
}
