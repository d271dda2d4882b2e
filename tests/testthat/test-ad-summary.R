x <- c(a = 0.3, b = -0.7, c = 0.2, d = 0.9, e = 1.5, f = -2)

test_that("summaries take AD values in any position", {
  expect_traced(
    x, sum(x), sum(1, x), prod(2, x, 3), max(0, x), min(5, x), range(0, x), sum(x[0]), mean(x),
    any(FALSE, x > 1), all(x > 1), var(x), sd(x), median(x), weighted.mean(x, 1:6),
    diff(x), diff(x, 2, 2), diff(x, 6), diff(matrix(x, 3)), do.call(sum, list(1, x[1], x[2]))
  )
})

test_that("margins keep their names", {
  named <- function(x) matrix(x, 2, dimnames = list(c("p", "q"), c("u", "v", "w")))
  holed <- function(x) replace(named(x), 3, NA)
  expect_traced(
    x, rowSums(named(x)), colSums(named(x)), rowMeans(named(x)), colMeans(named(x)),
    rowSums(holed(x)), colMeans(holed(x), na.rm = TRUE), rowSums(holed(x), na.rm = TRUE),
    rowSums(array(x, c(2, 3, 2)), dims = 2), colSums(array(x, c(2, 3, 2))),
    rowsum(x, c(2, 1, 2, 3, 1, 2)), rowsum(t(named(x)), c("k", "j", "k")),
    tapply(x, c(2, 1, 2, 3, 1, 2), sum), proportions(named(x), 1), sweep(named(x), 2, x[1:3]),
    sweep(matrix(1:6, 2), 1, x[1:2], "*")
  )
})
