test_that("the number of threads is set and read", {
  before <- openmp()
  withr::defer(openmp(before))
  openmp(3)
  expect_identical(openmp(), 3L)
  expect_identical(withr::with_envvar(c(OMP_NUM_THREADS = "5"), openmp(max = TRUE)), 5L)
  expect_error(openmp(0), "`n` is 0")
  expect_error(openmp(2, max = TRUE), "`n` has no use")
})
