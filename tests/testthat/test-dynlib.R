test_that("a template's library is named as in TMB", {
  expect_identical(dynlib(c("a", "b/c")), paste0(c("a", "b/c"), .Platform$dynlib.ext))
  expect_error(dynlib(1), "`name` is 1")
})

test_that("of two models with one name, the one loaded last is used until it is unloaded", {
  value <- function() MakeADFun(list(), list(), DLL = "twin")$fn()
  local_python_model("def objective(p, data): return 1.0", name = "twin")
  local({
    local_python_model("def objective(p, data): return 2.0", name = "twin")
    expect_identical(value(), 2)
  })
  expect_identical(value(), 1)
})

test_that("`DLL` may be left out only while one model is loaded", {
  local_python_model("def objective(p, data): return 1.0", name = "one")
  local_python_model("def objective(p, data): return 2.0", name = "two")
  expect_error(MakeADFun(list(), list()), "Several models are loaded: .*`one`, `two`")
})
