x <- c(0.3, -0.7, 0.2, 1)

test_that("an unsupported operation names the user's call and a remedy", {
  helper <- function(v) 1 + signif(v, 2)
  expect_error(traced(function(x) helper(x), x), "In `signif\\(.*, 2\\)`.*round\\(x, digits\\)")
  expect_error(traced(function(x) diag(x[1]), x), "diag\\(x\\[1\\]\\).*nrow = length")
  expect_error(traced(function(x) seq(x[1], 2), x), "seq\\(x\\[1\\], 2\\).*from \\+ by")
  expect_error(traced(function(x) qr(matrix(x, 2)), x), "`qr` is not supported")
  expect_error(traced(function(x) dt(x, 2, ncp = 1), x), "Leave out `ncp`")
  expect_error(traced(function(x) qpois(x[1], 2), x), "In `qpois\\(x\\[1\\], 2\\)`.*r-objectives")
  expect_error(traced(function(x) 1:x[4], x), "In `1:x\\[4\\]`")
  expect_error(traced(function(x) x * "a", x), "In `x \\* \"a\"`.*character")
  expect_error(traced(function(x) x %in% 1, x), "Compare with `==`")
  expect_error(
    traced(function(x) {
      keep <- x > 0
      (1:4)[keep]
    }, x),
    "\\[keep\\]`.*as.logical"
  )
})

test_that("the user's own conditions pass through", {
  expect_error(traced(function(x) stopifnot(x[2] > 0), x), "^x\\[2\\] > 0 is not TRUE$")
  failing <- function(x) stop(errorCondition("mine", class = "special"))
  expect_error(traced(failing, x), "^mine$", class = "special")
  expect_equal(traced(function(x) tryCatch(signif(x), error = function(e) 2 * x), x), 2 * x)
})

test_that("a value kept from an earlier recording is refused", {
  kept <- NULL
  remember <- function(x) {
    if (is.null(kept)) kept <<- x
    kept * x
  }
  traced(remember, 1)
  expect_error(traced(remember, 1), "another recording")
})
