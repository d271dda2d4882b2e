x <- c(0.3, -0.7, 0.2)

test_that("an AD value can be assigned into anything plain", {
  assigned <- function(start, code) {
    eval(bquote(function(x) {
      y <- .(substitute(start))
      .(substitute(code))
      if (is.list(y)) unlist(y) * 2 else y * y
    }))
  }
  for (f in list(
    assigned(numeric(4), y[2:4] <- x), assigned(1:3, y[[2]] <- x[1]), assigned(NULL, y[2] <- x[1]),
    assigned(c(k = 1), y["j"] <- x[1]), assigned(matrix(NA, 2, 3), y[1, ] <- x),
    assigned(diag(3), y[lower.tri(y)] <- x), assigned(matrix(1, 3, 3), diag(y) <- x),
    assigned(array(0, c(2, 3, 2)), y[2, , 1] <- x), assigned(1:3, y[] <- x),
    assigned(list(k = numeric(2)), y$k[2] <- x[3]), assigned(list(), y[[1]] <- x),
    assigned(x, y[y < 0] <- 0), assigned(1:3, y[x > 0] <- x[1]), assigned(x, y[5] <- 1),
    assigned(0, y[1] <- y[2] <- x[1]), assigned(1:3, diag(y <- diag(3))[2]),
    assigned(numeric(3), lapply(1:3, function(i) y[i] <<- x[i])),
    assigned(0, for (value in x) y <- y + value^2),
    assigned(data.frame(k = 1:3), y$k[2] <- x[1]), assigned(data.frame(k = 1:3), y[2, "k"] <- x[1])
  )) {
    expect_equal(traced(f, x), f(x), label = deparse1(body(f), ";"))
  }
})

test_that("a loop assigns in place", {
  fill <- function(x) {
    y <- numeric(1e4)
    m <- list(z = matrix(0, 1e4, 2))
    y[1] <- m$z[1, 1] <- x
    tracemem(y)
    tracemem(m$z)
    for (i in 2:50) {
      y[i] <- y[i - 1] * x + length(y)
      m$z[i, ] <- m$z[i - 1, ] + y[[i]]
    }
    m$z[50, 1]
  }
  copies <- capture.output(value <- traced(fill, 0.5))
  expect_equal(value, sum(Reduce(function(y, i) y / 2 + 1e4, 2:50, 0.5, accumulate = TRUE)))
  expect_lt(length(copies), 5)
})

test_that("quoted code and reported names stay as written", {
  f <- function(p) {
    tools <- list(twice = function(x) 2 * x)
    REPORT(tools$twice(p$a))
    code <- deparse(quote(y[1] <- 2))
    REPORT(code)
    p$a^2
  }
  recorder <- function_recorder(f)
  expected <- list(`tools$twice(p$a)` = 4, code = "y[1] <- 2")
  expect_equal(recorder$report(list(), list(a = 2)), expected)
})
