test_that("bias correction gives TMB's table, with NA outside `split`", {
  local_state_space()
  expect_as_tmb("bias", 1e-5)
  obj <- state_space("poisson", n = 4)
  report <- sdreport(obj, bias.correct = TRUE, bias.correct.control = list(nsplit = 2))
  expect_identical(report$unbiased[c("sd", "cov")], list(sd = NA_real_, cov = matrix(NA)))
  expect_identical(colnames(summary(report, "fixed")), c("Estimate", "Std. Error"))
  corrected <- as.list(report, "Est. (bias.correct)", report = TRUE)
  expect_equal(c(corrected$total), sum(corrected$level))
  expect_equal(c(as.list(report, "Est", report = TRUE)$total), report$value[["total"]])
  frame <- as.data.frame(report)
  expect_identical(frame$part, rep(c("fixed", "random", "report"), c(3, 4, 5)))
  expect_identical(frame[["Est. (bias.correct)"]], c(rep(NA, 7), unname(report$unbiased$value)))
  expect_identical(as.data.frame(report, select = "fix")$name, names(obj$par))
  control <- list(split = 0)
  expect_error(sdreport(obj, bias.correct = TRUE, bias.correct.control = control), "`split`")
})

test_that("bias correction of an R function has the closed form", {
  report <- sdreport(normal_mean_object(), bias.correct = TRUE)
  expect_equal(unname(report$unbiased$value), 20.0855369232)
  for (order in list(1:2, 2:1)) {
    objective <- function(p) {
      ADREPORT(c(p$u, exp(p$u))[order])
      -dnorm(p$u, log = TRUE) - dnorm(1, p$u, log = TRUE)
    }
    obj <- MakeADFun(objective, list(u = 0), random = "u", silent = TRUE)
    report <- sdreport(obj, bias.correct = TRUE)
    expect_equal(unname(report$unbiased$value), c(0.5, 2.06090158838)[order])
  }
})
