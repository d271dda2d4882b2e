situation <- function(task, data = list(), parameters = list(x = 1), ...) {
  fixture_model("situations", c(list(task = task), data), parameters, ...)
}

recorded <- function(task, data = list(), parameters = list(x = 1)) {
  cpp_recorder(fixture_template("situations"))$record(c(list(task = task), data), parameters)
}

value_and_slope <- function(obj, x) c(obj$fn(x), obj$gr(x))

test_that("a mistake is an R error that says what and where, and the next run is sound", {
  mistakes <- list(
    `past the end` = c("index 3 is out of range for a vector of length 3", "inside a function"),
    negative = c("index -1 is out of range", "v[-1]"),
    `array row` = c("row 2 is out of range for an array of size 2 x 3", "a(2, 0)"),
    `array rank` = c("2 dimensions was given 3 indices", "a(0, 0, 0)"),
    `array slice` = c("slice 3 is out of range", "a.col(3)"),
    `matrix column` = c("column 3 is out of range for a matrix of size 2 x 3", "m.col(3)"),
    segment = c("block is out of range", "v.segment(2, 2)"),
    sum = c("Sizes do not match in elementwise arithmetic: 3 and 2", "(v + w)"),
    density = c("Sizes do not match in dnorm(): 3 and 2", "dnorm(v, w, x)"),
    product = c("2 x 3 times 2 x 1", "(m * w)"),
    `column assignment` = c("Sizes do not match", "m.col(0) = v"),
    `too few` = c("Too few coefficients", "v << 1, 2"),
    `too many` = c("Too many", "w << 1, 2, 3"),
    `negative size` = c("negative size -2", "vector<Type>(-2)"),
    `not square` = c("needs a square matrix, but this one is 2 x 3", "atomic::logdet(m)"),
    error = c("Code 7 is unknown", "At situations.cpp:"),
    exception = "threw an exception",
    `R error` = "no_such_variable"
  )
  sound <- recorded("none")
  for (task in names(mistakes)) {
    message <- conditionMessage(expect_error(recorded(task)))
    for (part in mistakes[[task]]) expect_match(message, part, fixed = TRUE)
    expect_identical(recorded("none"), sound)
  }
  expect_warning(recorded("warning"), "Mind this")
})

test_that("a value kept from an earlier run is refused", {
  try(recorded("static"), silent = TRUE)
  expect_error(recorded("static"), "static or global")
})

test_that("missing and mistyped inputs are named, with what the template wants", {
  good <- list(
    scalar = 2L, count = TRUE, group = factor(c("b", "c", "b"), c("a", "b", "c")),
    table = matrix(1:6, 2), cube = array(1:8, c(2, 2, 2)),
    nested = list(items = list(diag(2), matrix(1:3)))
  )
  expect_reported(plain_report("situations", c(task = "types", good), list(x = 1)), list(
    count = 1, group = c(1, 2, 1), `NLEVELS(group)` = 3, table = good$table, cube = good$cube,
    nested = good$nested$items
  ))
  with <- function(...) recorded("types", c(list(...), good))
  expect_error(with(table = NULL), "`data\\$table` is missing. DATA_IMATRIX\\(table\\) needs a")
  expect_error(with(table = 1:6), "is a numeric vector of length 6, but .* a numeric matrix")
  expect_error(with(group = "a"), "`data\\$group` is a character vector")
  expect_error(with(scalar = 1:2), "DATA_SCALAR\\(scalar\\) needs a single number")
  expect_error(with(count = NA), "`data\\$count` is NA")
  expect_error(with(count = 1e10), "too large")
  expect_error(with(nested = list(other = 1)), "`items` is missing")
  expect_warning(with(count = 1.5), "holds fractions")
  expect_error(recorded("precision", list(Q = diag(2))), "needs a sparse matrix")
  expect_error(situation("if", parameters = list(y = 1)), "`parameters\\$x` is missing")
  expect_error(situation("if", parameters = list(x = 1:2)), "PARAMETER\\(x\\) needs a single")
  expect_error(situation("if", parameters = list(x = "a")), "parameters\\$x")
})

test_that("NA in integer data stays NA, and is never an index", {
  report <- plain_report("situations", list(task = "index", index = c(NA, 1L)), list(x = 1))
  expect_identical(report[[1]], NA_real_)
  expect_error(recorded("index", list(index = c(0L, NA))), "index into a vector of length 2 is NA")
})

test_that("parameters follow the template's order, through a map too", {
  parameters <- list(empty = numeric(), first = matrix(c(1, 3, 5, 7), 2), second = 4)
  obj <- situation("order", list(), parameters, map = list(first = factor(c("a", "a", NA, "b"))))
  expect_equal(obj$par, c(second = 4, first = 2, first = 7))
  expect_equal(as.vector(obj$gr()), c(6, 4, 7))
  expect_equal(dim(as.list(sdreport(obj), "Estimate", report = TRUE)$first), c(2, 2))
  expect_warning(obj <- situation("none", parameters = list(spare = 1, x = 2)), "`spare`")
  expect_named(obj$par, "x")
})

test_that("a template may have no parameters", {
  expect_equal(as.vector(situation("constant", parameters = list())$fn()), 3)
})

test_that("branches on a parameter are followed", {
  obj <- situation("if")
  expect_equal(value_and_slope(obj, -2), c(2, -1))
  expect_equal(value_and_slope(obj, 3), c(9, 6))
  expect_equal(value_and_slope(situation("conditional"), -1), c(0, 0))
  expect_equal(value_and_slope(situation("integer"), 2.5), c(75, 30))
  expect_error(situation("integer")$fn(3), "index 3 is out of range")
})

test_that("asDouble() of a parameter is right or refused", {
  expect_error(situation("asDouble in a sum"), "gradient would be wrong.*x \\* asDouble\\(x\\)")
  expect_warning(obj <- situation("asDouble in a test"), "recorded again")
  expect_equal(expect_silent(value_and_slope(obj, -2)), c(2, -1))
  expect_equal(value_and_slope(expect_silent(situation("asDouble for NA")), 3), c(9, 6))
  expect_equal(expect_silent(situation("isDouble"))$report()$plain, 2)
})

test_that("NA data can be skipped", {
  obj <- situation("missing values", list(y = c(1, NA, 3)))
  expect_equal(c(value_and_slope(obj, 2), obj$he(2)), c(2.83787706641, 0, 2))
})

test_that("data marked by DATA_UPDATE changes without a call of retape()", {
  obj <- situation("updated", list(y = c(1, 2, 3)))
  for (y in list(c(0, 5, 1), c(2, NA, 4))) {
    obj$env$data$y <- y
    expect_equal(as.vector(obj$fn(1)), -sum(dnorm(y, 1, log = TRUE), na.rm = TRUE))
  }
})

test_that("an indefinite matrix gives NaN, and the next point is right", {
  obj <- situation("cholesky", parameters = list(x = 0.5))
  expect_true(is.nan(obj$fn(2)))
  expect_equal(value_and_slope(obj, 0.6), c(0.8, -0.75))
})

test_that("a precision matrix may have any storage class", {
  general <- Matrix::sparseMatrix(c(1, 2, 1, 2), c(1, 1, 2, 2), x = c(2, 1, 1, 2))
  for (triangle in list(identity, Matrix::forceSymmetric, \(x) Matrix::forceSymmetric(x, "L"))) {
    for (storage in c("CsparseMatrix", "RsparseMatrix", "TsparseMatrix")) {
      recording <- recorded("precision", list(Q = methods::as(triangle(general), storage)))
      expect_equal(readBin(recording$value, "double"), 8.28857092208)
    }
  }
})

test_that("a model with only a random effect has the closed-form likelihood", {
  obj <- situation("latent", list(), list(x = 0, a = 1), random = "x", map = list(a = factor(NA)))
  expect_equal(as.vector(obj$fn()), 1.51551212348)
  expect_equal(unname(summary(sdreport(obj))[1, ]), c(0.5, 0.707106781187))
})

test_that("a library that tmbpy did not compile is refused by name", {
  expect_error(cpp_recorder("stats"), "\"stats\" was not compiled by tmbpy")
})

test_that("a large matrix of parameters times a vector is one call, from either side", {
  data <- list(chain = matrix(1 + cos(1:4900), 70) / 70)
  power <- Reduce(`%*%`, rep(list(data$chain), 11))
  expected <- (power[2, 1] + power[1, 3]) * c(1.1^10, 10 * 1.1^9)
  expect_equal(value_and_slope(situation("powers", data), 1.1), expected)
  expect_lt(length(recorded("powers", data)$op), 3 * length(data$chain))
})
