x <- c(0.3, -0.7, 0.2)

squares <- function(x) {
  y <- numeric(length(x))
  for (i in seq_along(x)) y[i] <- x[i]
  sum(1, c(0, y * y))
}

test_that("helpers are followed however they are reached", {
  compiled <- compiler::cmpfun(squares, options = list(optimize = 3))
  listed <- list(f = compiled)
  object <- list2env(listed)
  generic <- function(self, x) UseMethod("generic")
  generic.model <- function(self, x) squares(x)
  recursive <- function(x, n) if (n == 0) compiled(x) else recursive(x, n - 1)
  alias <- dnorm
  c <- "a variable that shares a function's name"
  expect_traced(
    x, squares(x), compiled(x), listed$f(x), object[["f"]](x), do.call("compiled", list(x)),
    sapply(list(x), listed$f), lapply(listed, function(f) f(x))$f, recursive(x, 3),
    generic(structure(1, class = "model"), x), alias(x), stats::dnorm(x), base::c(1, x)^2,
    c(nchar(c), x)^2, with(list(z = x), squares(z)), (function(y = compiled(x)) y)(),
    {
      getAll(listed)
      f(x)
    },
    {
      z <- x
      free <- function() squares(z)
      environment(compiled) <- environment()
      compiled(x) + free()
    }
  )
})

test_that("the user's own definitions win, and nothing of theirs changes", {
  dnorm <- function(x) 2 * x
  before <- list(squares, search(), compiler::enableJIT(-1))
  expect_traced(x, dnorm(x), squares(x))
  expect_error(traced(function(x) stop("mine"), x), "^mine$")
  expect_identical(list(squares, search(), compiler::enableJIT(-1)), before)
  expect_null(ad_state$tape)
})

test_that("the package masks nothing in R", {
  standard <- unlist(lapply(c("base", "stats", "utils", "methods"), getNamespaceExports))
  declared <- readLines(system.file("NAMESPACE", package = "tmbpy"))
  exports <- gsub("^export\\(\"?|\"?\\)$", "", grep("^export\\(", declared, value = TRUE))
  expect_true("getAll" %in% exports)
  expect_length(intersect(exports, standard), 0)
})

# A function that the recorder does not follow, as in a package with compiled code.
unfollowed <- function(f) {
  environment(f) <- list2env(list(AD = AD, ADoverload = ADoverload), parent = asNamespace("stats"))
  f
}

test_that("a function that is not followed works with AD(), and otherwise fails aloud", {
  with_ad <- unfollowed(function(x) {
    y <- AD(numeric(3))
    y[2:3] <- x[1:2]
    sum(y * y)
  })
  with_overload <- unfollowed(function(x) {
    "[<-" <- ADoverload("[<-")
    "c" <- ADoverload("c")
    y <- numeric(3)
    y[2:3] <- x[1:2]
    sum(c(1, y * y)^2)
  })
  moved <- unfollowed(function(x) matrix(c(1, x), 2))
  expect_traced(x, with_ad(x), with_overload(x), moved(x) * x[1])

  for (code in expression(y * y, y + 1, 2 * y, -y, y[1] + y[2], y[1] - y[2] + y[3], exp(y))) {
    lossy <- unfollowed(eval(bquote(function(x) {
      y <- c(0, x)[-1]
      .(code)
    })))
    expect_error(MakeTape(function(x) sum(lossy(x)), numeric(3)), "lost its class")
  }
  branching <- unfollowed(function(x) if (x > 0) x else 0)
  expect_error(traced(function(x) branching(x), 1), "`branching\\(x\\)`.*ifelse")
})
