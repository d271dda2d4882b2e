# integrate(), uniroot() and splinefun() for AD values. In an objective, plain numbers go to R's own
# functions with a tighter tolerance, so that the recording can be checked against them.

# Fejer's second rule on (-1, 1), with n - 1 points.
ad_fejer_rule <- function(n) {
  angles <- seq_len(n - 1L) * pi / n
  odd <- seq(1L, n - 1L, by = 2L)
  list(x = cos(angles), w = 4 * sin(angles) / n * colSums(sin(outer(odd, angles)) / odd))
}

# The integrand as a function on (-1, 1).
ad_standard_integrand <- function(f, lower, upper) {
  infinite <- function(end) !ad_varies(end) && is.infinite(ad_plain(end))
  if (infinite(lower) && infinite(upper)) {
    sense <- (sign(ad_plain(upper)) - sign(ad_plain(lower))) / 2
    return(function(t) f(2 * t / (1 - t^2)) * (2 * sense * (1 + t^2) / (1 - t^2)^2))
  }
  if (infinite(lower)) {
    reversed <- ad_standard_integrand(f, upper, lower)
    return(function(t) -reversed(t))
  }
  if (infinite(upper)) {
    sense <- sign(ad_plain(upper))
    return(function(t) f(lower + sense * (1 + t) / (1 - t)) * (2 * sense / (1 - t)^2))
  }
  function(t) f(lower + (upper - lower) * ((1 + t) / 2)) * ((upper - lower) / 2)
}

# Each panel's integral by the 31-point rule, and its distance from the 15-point rule inside that.
ad_panels <- function(g, centres, radii) {
  fine <- ad_fejer_rule(32L)
  gap <- fine$w - replace(double(31L), 2L * 1:15, ad_fejer_rule(16L)$w)
  heights <- g(c(outer(fine$x, radii) + rep(centres, each = 31L)))
  if (length(heights) != 31L * length(radii)) ad_stop("`f` must return one value for each point.")
  list(
    value = ad_run_sums(heights * c(outer(fine$w, radii)), length(radii)),
    error = abs(ad_run_sums(heights * c(outer(gap, radii)), length(radii)))
  )
}

# The panels are refined well past the tolerance, and kept for as long as they meet it.
ad_quadrature <- function(g, subdivisions, rel.tol, abs.tol) {
  centres <- c(-0.75, -0.25, 0.25, 0.75)
  radii <- rep(0.25, 4L)
  panels <- ad_panels(g, centres, radii)
  repeat {
    errors <- ad_values(panels$error, strict = TRUE)
    size <- abs(sum(ad_values(panels$value)))
    goal <- max(if (rel.tol > 0) rel.tol * size else abs.tol, 1e-12 * size, 1e-14 * abs.tol) / 100
    split <- which(errors > max(goal / length(errors), max(errors) / 100) & radii > 1e-13)
    if (!isTRUE(sum(errors) > goal) || length(split) == 0L || length(radii) >= subdivisions) break
    halves <- rep(radii[split] / 2, 2L)
    middles <- centres[split] + halves * rep(c(-1, 1), each = length(split))
    panels <- Map(function(old, new) ad_c(old[-split], new), panels, ad_panels(g, middles, halves))
    centres <- c(centres[-split], middles)
    radii <- c(radii[-split], halves)
  }
  value <- sum(panels$value)
  error <- sum(panels$error)
  met <- isTRUE(ad_truth(error <= ad_pmax(rel.tol * abs(value), abs.tol)))
  list(value = value, abs.error = error, subdivisions = length(radii), met = met)
}

ad_integrate <- function(f, lower, upper, ..., subdivisions = 100L,
                         rel.tol = .Machine$double.eps^0.25, abs.tol = rel.tol,
                         stop.on.error = TRUE, keep.xy = FALSE, aux = NULL) {
  f <- match.fun(f)
  g <- ad_standard_integrand(function(x) f(x, ...), lower, upper)
  if (is.null(ad_state$tape) || !ad_varies(g(c(-0.3, 0.3)))) {
    plain <- function(rel.tol, abs.tol, stop.on.error) {
      stats::integrate(
        f, ad_plain(lower), ad_plain(upper), ...,
        subdivisions = subdivisions, rel.tol = rel.tol, abs.tol = abs.tol,
        stop.on.error = stop.on.error
      )
    }
    result <- plain(min(rel.tol, 1e-9), 0, FALSE)
    return(if (result$message == "OK") result else plain(rel.tol, abs.tol, stop.on.error))
  }
  result <- ad_quadrature(g, subdivisions, rel.tol, abs.tol)
  # At a trial point NaN lets the optimiser step back, where an error would end the fit.
  if (!result$met && stop.on.error) result$value <- result$value + NaN
  message <- if (result$met) "OK" else "the tolerance was not reached"
  c(result[c("value", "abs.error", "subdivisions")], message = message)
}

# Bisection finds the root without a branch. The Newton steps after it make its derivatives exact.
ad_root <- function(f, lower, upper) {
  at_lower <- f(lower)
  bracketed <- sign(at_lower) * sign(f(upper)) <= 0
  width <- upper - lower
  x <- lower
  for (k in 1:45) {
    middle <- x + width / 2^k
    x <- ad_ifelse(sign(f(middle)) == sign(at_lower), middle, x)
  }
  step <- 1e-6 * (abs(x) + 1e-4 * ad_pmin(abs(width), 1))
  for (k in 1:3) x <- x - f(x) * 2 * step / (f(x + step) - f(x - step))
  ad_ifelse(bracketed, x, NaN)
}

ad_uniroot <- function(f, interval, ..., lower = min(interval), upper = max(interval),
                       f.lower = f(lower, ...), f.upper = f(upper, ...), extendInt = "no",
                       check.conv = FALSE, tol = 1e-13, maxiter = 1000, trace = 0) {
  f <- match.fun(f)
  if (!ad_any_varies(list(lower, upper, f.lower, f.upper))) {
    return(stats::uniroot(
      f, ...,
      lower = ad_plain(lower), upper = ad_plain(upper), f.lower = f.lower, f.upper = f.upper,
      extendInt = extendInt, check.conv = check.conv, tol = min(tol, 1e-13), maxiter = maxiter,
      trace = trace
    ))
  }
  if (extendInt != "no") {
    ad_stop_unsupported("uniroot(extendInt = )", "Give an interval that holds the root.")
  }
  root <- ad_root(function(x) f(x, ...), lower, upper)
  list(root = root, f.root = f(root, ...))
}

# A spline is linear in its heights `y`, so R's splines through the unit vectors are a basis.
ad_spline_at <- function(knots, y, method, at, deriv) {
  if (!ad_varies(y)) {
    return(stats::splinefun(knots, ad_plain(y), method)(at, deriv))
  }
  count <- length(knots)
  basis <- vapply(seq_len(count), function(k) {
    unit <- as.double(seq_len(count) == k)
    if (method == "periodic") unit[count] <- unit[1L]
    stats::splinefun(knots, unit, method)(at, deriv)
  }, double(length(at)))
  as.vector(ad_matmul(matrix(basis, length(at)), y))
}

ad_spline_at_traced <- function(knots, y, method, x, deriv) {
  ends <- range(knots)
  if (method == "periodic") x <- ends[1L] + (x - ends[1L]) %% diff(ends)
  # A point inside each cubic piece, to expand it about.
  centres <- c(ends[1L] - 1, knots[-1L] - diff(knots) / 2, ends[2L] + 1)
  beyond <- lapply(knots, function(knot) x >= knot)
  select <- function(values) {
    chosen <- values[1L]
    for (k in seq_along(knots)) chosen <- ad_ifelse(beyond[[k]], values[k + 1L], chosen)
    chosen
  }
  offset <- x - select(centres)
  value <- 0
  for (order in 3:deriv) {
    derivative <- select(ad_spline_at(knots, y, method, centres, order))
    value <- derivative + value * offset / (order - deriv + 1)
  }
  value
}

ad_splinefun <- function(x, y = NULL, method = "fmm", ...) {
  if (is.null(y) && is_advector(x)) {
    return(ad_splinefun(seq_along(x), x, method, ...))
  }
  if (ad_varies(x)) ad_stop_unsupported("splinefun", "The knots `x` must be data; `y` need not be.")
  knots <- ad_plain(x)
  plain <- if (!ad_varies(y)) stats::splinefun(knots, ad_plain(y), method, ...)
  function(x, deriv = 0L, ...) {
    if (!is.null(plain) && !ad_varies(x)) {
      return(plain(ad_plain(x), deriv, ...))
    }
    if (is.null(y)) {
      y <- knots
      knots <- seq_along(y)
    }
    if (!method %in% c("fmm", "natural", "periodic") || anyDuplicated(knots)) {
      ad_stop("On AD values a spline needs distinct knots, and method fmm, natural or periodic.")
    }
    evaluate <- if (ad_varies(x)) ad_spline_at_traced else ad_spline_at
    at <- if (ad_varies(x)) as.vector(x) else ad_plain(x)
    evaluate(sort(knots), y[order(knots)], method, at, deriv)
  }
}
