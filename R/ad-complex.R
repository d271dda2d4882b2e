# A complex AD value holds two real ones of the same shape. It is an environment, never changed, so
# that a function without a method for it fails, where it would take a list's two parts for numbers.

is_adcomplex <- function(x) inherits(x, "adcomplex")

ad_complex <- function(re, im) {
  parts <- list(re = ad_convert(re), im = ad_shaped(ad_codes(im), re))
  structure(list2env(parts, parent = emptyenv()), class = "adcomplex")
}

# R's own complex numbers, as against codes that lost their class, whose imaginary parts are huge.
ad_is_plain_complex <- function(x) {
  is.complex(x) && !is.object(x) && all(abs(Im(x)) < 2^31, na.rm = TRUE)
}

ad_is_imaginary <- function(x) {
  is_adcomplex(x) || ad_is_plain_complex(x) && any(Im(x) != 0, na.rm = TRUE)
}

# Is the result of an operation on `x` and `y` both complex and recorded?
ad_needs_complex <- function(x, y) {
  is_adcomplex(x) || is_adcomplex(y) ||
    ad_is_imaginary(x) && ad_varies(y) || ad_is_imaginary(y) && ad_varies(x)
}

ad_as_complex <- function(x) {
  if (is_adcomplex(x)) {
    return(x)
  }
  x <- ad_dense(x)
  if (ad_is_plain_complex(x)) ad_complex(Re(x), Im(x)) else ad_complex(x, double(length(x)))
}

# Applies to both parts a function that is linear, or that only moves elements.
ad_partwise <- function(z, f, ...) ad_complex(f(z$re, ...), f(z$im, ...))

ad_joins_complex <- function(values) {
  any(vapply(values, is_adcomplex, NA)) && !any(vapply(values, is.list, NA))
}

ad_complex_join <- function(f, values) {
  values <- lapply(Filter(Negate(is.null), values), ad_as_complex)
  ad_complex(do.call(f, lapply(values, Re)), do.call(f, lapply(values, Im)))
}

#' Complex AD values
#'
#' In an objective, `fft()`, `as.complex()`, `complex()` and arithmetic with a complex number turn
#' AD values into complex ones. `Re()`, `Im()`, `Mod()` and `Arg()` lead back to real ones.
#'
#' Complex AD values have `+ - * / ^`, `%*%`, `Conj()`, `exp()`, `log()`, `sqrt()`, `abs()`,
#' `sum()`, `mean()`, `cumsum()` and `fft()`; and indexing, `c()`, `rep()`, `cbind()`, `rbind()`,
#' `matrix()`, `array()` and `t()`. A vector to assign them into must come from `adcomplex()`.
#'
#' @param real,imag The two parts: numbers or AD values. `imag` has length 1, or that of `real`.
#' @return A complex AD value during a recording, and otherwise R's complex numbers, with the names
#'   and dimensions of `real`.
#' @examples
#' adcomplex(1:2, 3)
#' \donttest{
#' power <- MakeTape(function(x) Mod(fft(x))^2, numeric(3))
#' power$jacobian(c(1, 2, 4))
#' }
#' @export
adcomplex <- function(real, imag = 0) {
  ad_check_numeric(real)
  ad_check_numeric(imag)
  if (!length(imag) %in% c(1L, length(real))) {
    ad_stop("`imag` has ", length(imag), " elements. Give 1, or ", length(real), " as in `real`.")
  }
  imag <- rep(imag, length.out = length(real))
  if (!is.null(ad_state$tape)) {
    return(ad_complex(real, imag))
  }
  `attributes<-`(complex(real = ad_plain(real), imaginary = ad_plain(imag)), ad_shape(real))
}

ad_make_complex <- function(length.out = 0L, real = numeric(), imaginary = numeric(),
                            modulus = 1, argument = 0) {
  polar <- !missing(modulus) || !missing(argument)
  parts <- if (polar) list(modulus, argument) else list(real, imaginary)
  names(parts) <- if (polar) c("modulus", "argument") else c("real", "imaginary")
  if (!ad_any_varies(parts)) {
    return(do.call(complex, c(list(length.out), lapply(parts, ad_plain))))
  }
  n <- max(length.out, lengths(parts))
  parts <- lapply(parts, function(x) rep(if (length(x) > 0L) as.vector(x) else 0, length.out = n))
  (if (polar) ad_polar else ad_complex)(parts[[1L]], parts[[2L]])
}

ad_polar <- function(modulus, angle) ad_complex(modulus * cos(angle), modulus * sin(angle))

ad_complex_product <- function(x, y, times) {
  ad_complex(times(x$re, y$re) - times(x$im, y$im), times(x$re, y$im) + times(x$im, y$re))
}

# Whole powers are products, which are also defined at 0.
ad_complex_power <- function(z, power) {
  whole <- is.numeric(power) && length(power) == 1L && !ad_varies(power) &&
    isTRUE(power %% 1 == 0 && abs(power) <= 65536)
  if (!whole) {
    return(exp(power * log(z)))
  }
  if (power <= 0) {
    return(if (power < 0) 1 / z^-power else ad_as_complex(ad_blank(z$re) + 1))
  }
  if (power == 1) z else if (power %% 2 == 0) (z * z)^(power / 2) else z * z^(power - 1)
}

ad_complex_operate <- function(generic, e1, e2) {
  x <- ad_as_complex(e1)
  y <- ad_as_complex(e2)
  if (generic %in% c("*", "/") && !ad_is_imaginary(e2)) {
    return(ad_partwise(x, get(generic, baseenv()), y$re))
  }
  switch(generic,
    "+" = ad_complex(x$re + y$re, x$im + y$im),
    "-" = ad_complex(x$re - y$re, x$im - y$im),
    "*" = if (ad_is_imaginary(e1)) ad_complex_product(x, y, `*`) else y * x$re,
    "/" = x * Conj(y) / (y$re * y$re + y$im * y$im),
    "^" = ad_complex_power(x, e2),
    ad_stop_complex(generic)
  )
}

ad_stop_complex <- function(name) {
  ad_stop("`", name, "` is not supported for complex AD values. Work on Re() and Im().")
}

# R dispatches on operands of two classes only if both have the same method.
#' @export
Ops.adcomplex <- Ops.advector

#' @export
Complex.adcomplex <- function(z) {
  switch(.Generic,
    Re = z$re,
    Im = z$im,
    Conj = ad_complex(z$re, -z$im),
    Mod = sqrt(z$re * z$re + z$im * z$im),
    Arg = ad_atan2(z$im, z$re)
  )
}

#' @export
Math.adcomplex <- function(x, ...) {
  switch(.Generic,
    exp = ad_polar(exp(x$re), x$im),
    log = if (...length() > 0L) log(x) / log(...elt(1L)) else ad_complex(log(Mod(x)), Arg(x)),
    sqrt = ad_polar(sqrt(Mod(x)), Arg(x) / 2),
    abs = Mod(x),
    cumsum = ad_partwise(x, cumsum),
    ad_stop_complex(.Generic)
  )
}

#' @export
Summary.adcomplex <- function(..., na.rm = FALSE) {
  if (.Generic != "sum") ad_stop_complex(.Generic)
  z <- c(...)
  ad_partwise(if (na.rm) z[!is.na(z)] else z, sum)
}

#' @export
mean.adcomplex <- function(x, ...) ad_partwise(x, mean, ...)

#' @export
is.na.adcomplex <- function(x) is.na(x$re) | is.na(x$im)

#' @export
as.complex.advector <- function(x, ...) ad_as_complex(as.vector(x))

#' @export
as.complex.adcomplex <- function(x, ...) ad_partwise(x, as.vector)

#' @export
as.vector.adcomplex <- function(x, mode = "any") {
  if (!mode %in% c("any", "complex")) ad_stop_complex(paste0("as.vector(mode = \"", mode, "\")"))
  as.complex(x)
}

#' @export
as.list.adcomplex <- function(x, ...) Map(ad_complex, as.list(x$re), as.list(x$im))

#' @export
length.adcomplex <- function(x) length(x$re)

#' @export
names.adcomplex <- function(x) names(x$re)

#' @export
dim.adcomplex <- function(x) dim(x$re)

#' @export
`dim<-.adcomplex` <- function(x, value) ad_partwise(x, `dim<-`, value)

#' @export
`[.adcomplex` <- function(x, ...) ad_complex(x$re[...], x$im[...])

#' @export
`[[.adcomplex` <- function(x, ...) ad_complex(x$re[[...]], x$im[[...]])

#' @export
`[<-.adcomplex` <- function(x, ..., value) {
  value <- ad_as_complex(value)
  ad_complex(`[<-`(x$re, ..., value = value$re), `[<-`(x$im, ..., value = value$im))
}

#' @export
`[[<-.adcomplex` <- `[<-.adcomplex`

#' @export
c.adcomplex <- function(...) ad_complex_join(c, list(...))

#' @export
rep.adcomplex <- function(x, ...) ad_partwise(x, rep, ...)

#' @export
t.adcomplex <- function(x) ad_partwise(x, t)

#' @export
print.adcomplex <- function(x, ...) {
  cat("Complex AD value, at the point of recording:\n")
  print(ad_shown(x$re) + 1i * ad_shown(x$im), ...)
  invisible(x)
}
