test_that("both starters fit least squares", {
  folder <- withr::local_tempdir()
  expect_output(template(), "objective_function")
  template(file.path(folder, "starter.cpp"))
  template(file.path(folder, "py_starter.py"))
  expect_error(template(file.path(folder, "starter.cpp")), "which exists")
  models <- c(
    compiled_template(file.path(folder, "starter.cpp")),
    local_loaded(file.path(folder, "py_starter"))
  )
  for (DLL in models) {
    data <- list(x = cars$speed, y = cars$dist)
    obj <- MakeADFun(data, list(intercept = 0, slope = 1, log_sd = 3), DLL = DLL, silent = TRUE)
    opt <- nlminb(obj$par, obj$fn, obj$gr, obj$he)
    expect_equal(unname(opt$par[1:2]), unname(coef(lm(dist ~ speed, cars))), tolerance = 1e-7)
  }
})
