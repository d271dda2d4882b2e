test_that("complex arithmetic has R's values and derivatives", {
  expect_taped(function(x) {
    z <- complex(real = x, imaginary = rev(x)^2)
    w <- c(
      z + 1i, 2 - z, x * z, z * x, z / (1 - 2i), x / z, z / x, z * Conj(z[2]), -z, x * (1 + 2i),
      exp(z), log(z), log(z, 2), sqrt(z), z^3, z^-2, z^0, z^x, 2^z, sum(z), mean(z), cumsum(z),
      sqrt(as.complex(x)), complex(modulus = x^2, argument = x), z %*% z, (1i * diag(3)) %*% x
    )
    c(Re(w), Im(w), Mod(z), Arg(z), abs(z), Arg(x))
  }, c(1, 1, 1), c(0.4, -1.3, 2))
})

test_that("complex values move about as in R", {
  filled <- function(x) {
    z <- adcomplex(matrix(0, 2, 3))
    z[1, ] <- x[1:3] * 1i
    z[, 2] <- x[4]
    z[[6]] <- 2 - 1i
    for (w in z[1, ]) z[2] <- z[2] + w
    z
  }
  for (part in list(Re, Im)) {
    expect_traced(
      c(0.3, -0.7, 0.2, 1),
      part(filled(x)), part(t(filled(x))[-1, , drop = FALSE]), part(c(1, x * 1i)),
      part(c(x, a = x[1] * 1i, 2i)), part(rev(rep(x + 1i, 2))), part(cbind(x, x * 1i, 1)[, 2]),
      part(matrix(x - 2i, 2, byrow = TRUE)), part(array(x * 1i, c(1, 2, 2))[, , 2]),
      part(sum(c(x * 1i, NA), na.rm = TRUE))
    )
  }
})

test_that("a complex value is refused where it has no meaning", {
  expect_error(traced(function(x) atan2(x, x * 1i), 1), "complex value.*Re\\(\\)")
  expect_error(traced(function(x) dnorm(x * 1i), 1), "In `dnorm")
  expect_error(traced(function(x) x * 1i > 0, 1), "`>` is not supported for complex")
  expect_error(traced(function(x) max(x * 1i), 1), "`max` is not supported for complex")
  expect_error(traced(function(x) x * (2 * unclass(x)), 1), "lost its class")
  expect_error(MakeTape(fft, 1:2), "complex value.*Re\\(\\)")
  expect_error(adcomplex(1:3, 1:2), "`imag` has 2 elements")
})
