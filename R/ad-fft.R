# The discrete Fourier transform of AD values, in O(n log n) nodes for every n. Each step works on
# all the runs of a vector at once, so the number of calls goes with log n.

# Transposes each run of `z`, read as a matrix.
ad_transpose_runs <- function(z, nrow, ncol) {
  z[c(aperm(array(seq_len(length(z)), c(nrow, ncol, length(z) / (nrow * ncol))), c(2L, 1L, 3L)))]
}

# exp(2 pi i turns), exact at the quarter turns so that the engine folds those products.
ad_turn <- function(turns) complex(real = cospi(2 * turns), imaginary = sinpi(2 * turns))

ad_fourier_direct <- function(z, n, sign) {
  first <- rep(seq(1L, length(z), by = n), each = n)
  total <- z[first]
  for (j in seq_len(n - 1L)) total <- total + z[first + j] * ad_turn(sign * j * (0:(n - 1L)) / n)
  total
}

# Bluestein's method: a convolution with a chirp, which can be padded to a power of 2.
ad_fourier_chirp <- function(z, n, sign) {
  chirp <- ad_turn(sign * ((0:(n - 1L))^2 %% (2 * n)) / (2 * n))
  size <- stats::nextn(2L * n - 1L, 2L)
  kernel <- stats::fft(Conj(c(chirp, double(size - 2L * n + 1L), rev(chirp[-1L])))) / size
  runs <- length(z) / n
  kept <- rep(seq_len(size) <= n, runs)
  padded <- ad_as_complex(double(size * runs))
  padded[kept] <- z * chirp
  ad_fourier(ad_fourier(padded, size, -1) * kernel, size, 1)[kept] * chirp
}

# The transform of each run of n elements, by Cooley and Tukey's splitting of n into p q.
ad_fourier <- function(z, n, sign) {
  divisors <- which(n %% seq_len(floor(sqrt(n))) == 0L)
  if (length(divisors) == 1L) {
    return((if (n < 64L) ad_fourier_direct else ad_fourier_chirp)(z, n, sign))
  }
  p <- max(divisors)
  q <- n %/% p
  z <- ad_fourier(ad_transpose_runs(z, p, q), q, sign)
  z <- z * ad_turn(sign * c(outer(0:(q - 1L), 0:(p - 1L))) / n)
  ad_transpose_runs(ad_fourier(ad_transpose_runs(z, q, p), p, sign), p, q)
}

ad_fft <- function(z, inverse = FALSE) {
  if (!is_adcomplex(z) && !ad_varies(z)) {
    return(stats::fft(ad_plain(z), inverse))
  }
  if (!isTRUE(as.logical(inverse)) && !isFALSE(as.logical(inverse))) {
    ad_stop("`inverse` must be TRUE or FALSE.")
  }
  like <- ad_as_complex(z)
  if (length(like) == 0L) {
    return(like)
  }
  z <- as.vector(like)
  for (n in if (is.null(dim(like))) length(like) else dim(like)) {
    z <- ad_transpose_runs(ad_fourier(z, n, if (as.logical(inverse)) 1 else -1), n, length(z) / n)
  }
  ad_complex(ad_shaped(z$re, like$re), z$im)
}
