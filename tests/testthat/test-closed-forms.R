test_that("a template's profiles, bias corrections and residuals have their closed forms", {
  DLL <- compiled_template(test_path("fixtures", "closed_forms.cpp"))
  withr::defer(dyn.unload(getLoadedDLLs()[[DLL]][["path"]]))
  make <- function(model, y, ...) {
    MakeADFun(list(model = model, y = y), list(u = 3), ..., DLL = DLL, silent = TRUE)
  }
  unbiased <- function(obj) sdreport(obj, bias.correct = TRUE)$unbiased$value[c("u", "growth")]

  obj <- make("mean", c(1, 2, 3, 6))
  expect_equal(unbiased(obj), c(u = 3, growth = 20.0855369232))
  profile <- tmbprofile(obj, "u")
  expect_equal(c(confint(profile)), c(2.02001801, 3.97998199))
  expect_equal(c(confint(profile, level = 0.99)), c(1.71208535, 4.28791465))

  for (model in c("effect", "reversed")) {
    expect_equal(unbiased(make(model, 1, random = "u")), c(u = 0.5, growth = 2.06090158838))
  }
  for (method in c("fullGaussian", "oneStepGaussian")) {
    found <- oneStepPredict(make("pair", 1:2), "y", "keep", method)
    expect_equal(found$residual, c(0.707106781187, 1.22474487139))
  }
})
