test_that("a bundled example is fitted", {
  expect_output(expect_setequal(runExample(), case_studies), "thetalog")
  expect_output(runExample("longlinreg.R", dontrun = TRUE), NA)
  expect_output(runExample("thetalog"), "logr0")
  expect_lt(max(abs(obj$gr(opt$par))), 1e-2)
  expect_error(runExample("simple"), "`name` is \"simple\". The examples are")
})

test_that("an example of the user's own runs in its folder", {
  folder <- withr::local_tempdir()
  writeLines("def objective(p, data): return p['a']**2", file.path(folder, "own.py"))
  script <- c(
    "dyn.load(dynlib('own'))", "value <- MakeADFun(list(), list(a = 3), DLL = 'own')$fn()",
    "dyn.unload(dynlib('own'))"
  )
  writeLines(script, file.path(folder, "own.R"))
  runExample("own", exfolder = folder)
  expect_identical(value, 9)
})
