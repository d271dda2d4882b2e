test_that("fft() agrees with R for every kind of length, and for arrays", {
  withr::local_seed(1)
  for (shape in list(1, 2, 7, 16, 30, 134, c(3, 4), c(2, 1, 5))) {
    x <- array(rnorm(prod(shape)), shape)
    expect_traced(x, Re(fft(x)), Im(fft(x^2 + 1i * x, inverse = TRUE)))
  }
  expect_error(traced(function(x) fft(x, NA), 1:2), "`inverse` must be TRUE or FALSE")
})

test_that("the Jacobian of fft() is the Fourier matrix", {
  tape <- MakeTape(function(x) c(Re(fft(x)), Im(fft(x))), numeric(12))
  angles <- 2 * pi * outer(0:11, 0:11) / 12
  expect_equal(tape$jacobian(1:12), rbind(cos(angles), -sin(angles)))
})

test_that("a circulant field has its dense marginal likelihood", {
  y <- sin(1:6)
  covariance <- function(rate) exp(-rate * c(0:3, 2:1))
  obj <- r_object(function(p) {
    field <- Re(fft(sqrt(fft(covariance(p$rate))) * fft(p$u), inverse = TRUE)) / 6
    -sum(dnorm(p$u, log = TRUE), dnorm(y, field, log = TRUE))
  }, list(rate = 1, u = numeric(6)), random = "u")
  exact <- function(rate) {
    total <- toeplitz(covariance(rate)) + diag(6)
    (log(det(2 * pi * total)) + sum(y * solve(total, y))) / 2
  }
  expect_equal(c(obj$fn(0.7), obj$gr(0.7)), c(exact(0.7), numDeriv::grad(exact, 0.7)))
})
