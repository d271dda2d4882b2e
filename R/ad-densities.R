# R's distribution and special functions. On AD values each records one call of the engine's
# function of that name; on plain numbers it is R's own.

# Calls the engine's elementwise function `name`, recycling its operands as R's densities do.
ad_special <- function(name, operands) {
  z <- unlist(operands, use.names = FALSE)
  if (!is.complex(z)) {
    return(ad_recycled_like(ad_plain_elementwise(name, lapply(operands, ad_dense)), operands))
  }
  if (length(z) == length(operands) && !anyNA(z) && !is.null(ad_state$tape)) {
    scalar <- ad_scalar_special(name, z, operands)
    if (!is.null(scalar)) {
      return(scalar)
    }
  }
  sizes <- lengths(operands)
  n <- if (all(sizes > 0L)) max(sizes) else 0L
  fold <- function(...) ad_plain_elementwise(name, list(...))
  emit <- function(nodes) ad_push_call(name, unlist(nodes), length(nodes[[1L]]))
  ad_shaped(ad_elementwise(operands, n, fold, emit), operands[[match(n, sizes)]])
}

# The short path of scalar loops; NULL if it does not apply.
ad_scalar_special <- function(name, z, operands) {
  base <- ad_state$tape$base
  k <- Im(z) - base
  constant <- k == -base
  result <- unclass(operands[[1L]])
  if (all(constant) || !all(constant | Re(z) == 1 / k) || any(lengths(operands) != 1L)) {
    return(NULL)
  }
  k[constant] <- ad_push_constants(Re(z)[constant]) + 1
  k <- ad_push_call(name, as.integer(k) - 1L, 1L) + 1
  result[1L] <- 1 / k + (k + base) * 1i
  oldClass(result) <- "advector"
  result
}

ad_recycled_like <- function(values, operands) {
  like <- ad_dense(operands[[match(length(values), lengths(operands), 1L)]])
  if (length(like) == length(values)) attributes(values) <- attributes(ad_blank(like))
  values
}

# The engine's function `name` on plain numbers: R's own if it has one.
ad_plain_elementwise <- function(name, operands) {
  operands <- unname(operands)
  root <- sub("(_mu)?(_upper)?(_log)?$", "", name)
  labels <- if (grepl("^[dpq]", name)) ad_families[[substring(root, 2L)]]
  if (!is.null(labels)) {
    names(operands) <- c("", if (grepl("_mu", name)) c("size", "mu") else labels)
    flags <- if (startsWith(name, "d")) {
      list(log = TRUE)
    } else {
      list(lower.tail = !grepl("_upper", name), log.p = endsWith(name, "_log"))
    }
    return(do.call(getExportedValue("stats", root), c(operands, flags)))
  }
  if (name %in% c("lbeta", "lchoose", "besselK", "besselI", "besselJ", "besselY")) {
    return(do.call(name, operands, envir = baseenv()))
  }
  sizes <- lengths(operands)
  if (any(sizes == 0L)) {
    return(double())
  }
  as.double(engine_elementwise(name, lapply(operands, function(x) rep_len(as.double(x), max(sizes)))))
}

# Each family's parameters, by R's names and in the engine's order.
ad_families <- list(
  norm = c("mean", "sd"), lnorm = c("meanlog", "sdlog"), pois = "lambda", binom = c("size", "prob"),
  nbinom = c("size", "prob"), gamma = c("shape", "scale"), chisq = "df",
  beta = c("shape1", "shape2"), exp = "rate", t = "df", f = c("df1", "df2"),
  cauchy = c("location", "scale"), logis = c("location", "scale"), weibull = c("shape", "scale"),
  unif = c("min", "max")
)

ad_density <- function(name, operands, log) {
  if (log && !is.null(ad_state$run$simulation) && ad_is_drawn(operands[[1L]])) {
    return(ad_draw_univariate(name, operands))
  }
  value <- if (name == "dnorm" && isTRUE(ad_state$tape$probing)) {
    # dseparable() must see that the density is quadratic.
    ad_special(name, list(0, 0, operands[[3L]])) -
      0.5 * ((operands[[1L]] - operands[[2L]]) / operands[[3L]])^2
  } else if (name == "dunif") {
    inside <- operands[[1L]] >= operands[[2L]] & operands[[1L]] <= operands[[3L]]
    ad_ifelse(inside, -base::log(operands[[3L]] - operands[[2L]]), -Inf)
  } else {
    ad_special(name, operands)
  }
  if (log) value else exp(value)
}

ad_tail <- function(name, operands, lower.tail, log.p) {
  ad_special(paste0(name, if (!lower.tail) "_upper", if (log.p) "_log"), operands)
}

# The overload of stats::<name>, with its arguments and defaults.
ad_distribution_function <- function(name) {
  base <- getExportedValue("stats", name)
  arguments <- names(formals(base))
  operands <- lapply(c(arguments[1L], ad_families[[substring(name, 2L)]]), as.name)
  prologue <- list(if ("ncp" %in% arguments) {
    bquote(if (!missing(ncp)) {
      return(ad_noncentral(.(name), match.call(), environment()))
    })
  })
  engine_name <- name
  if (endsWith(name, "nbinom")) {
    operands[[3L]] <- quote(if (missing(mu)) prob else mu)
    engine_name <- bquote(if (missing(mu)) .(name) else .(paste0(name, "_mu")))
  }
  record <- if (startsWith(name, "d")) {
    bquote(ad_density(.(engine_name), operands, log))
  } else {
    bquote(ad_tail(.(engine_name), operands, lower.tail, log.p))
  }
  code <- bquote(splice = TRUE, {
    ..(prologue)
    operands <- list(..(operands))
    if (!ad_any_varies(operands)) {
      return(ad_call_plain(.(name), match.call(), environment()))
    }
    for (k in seq_along(operands)) if (isS4(operands[[k]])) operands[[k]] <- ad_dense(operands[[k]])
    .(record)
  })
  as.function(c(formals(base), code), envir = topenv())
}

# Calls stats::<name> with the arguments that the overload's `frame` was given.
ad_call_plain <- function(name, call, frame) {
  arguments <- mget(names(call)[-1L], frame)
  for (k in seq_along(arguments)) {
    if (is.object(arguments[[k]])) arguments[[k]] <- ad_dense(ad_plain(arguments[[k]]))
  }
  call[-1L] <- lapply(names(arguments), as.name)
  call[[1L]] <- as.name(name)
  eval(call, arguments, asNamespace("stats"))
}

ad_noncentral <- function(name, call, frame) {
  if (ad_any_varies(mget(names(call)[-1L], frame))) {
    ad_stop_unsupported(paste0(name, "(ncp = )"), "Leave out `ncp` for the central distribution.")
  }
  ad_call_plain(name, call, frame)
}

ad_dmultinom <- function(x, size = NULL, prob, log = FALSE) {
  if (!ad_any_varies(list(x, prob))) {
    return(stats::dmultinom(ad_plain(x), ad_plain(size), ad_plain(prob), log))
  }
  if (length(x) != length(prob)) {
    ad_stop("`x` has ", length(x), " elements, but `prob` has ", length(prob), ".")
  }
  if (log && ad_is_drawn(x)) {
    if (is.null(size) || ad_varies(size)) ad_stop("To simulate, give `size` as a plain number.")
    return(ad_draw_jointly(x, list(prob), function(prob) stats::rmultinom(1L, size, prob), 1L))
  }
  value <- lgamma(sum(x) + 1) - sum(lgamma(x + 1)) + sum(ad_special("xlogy", list(x, prob / sum(prob))))
  if (log) value else exp(value)
}

ad_density_overloads <- function() {
  quantiles <- c("norm", "lnorm", "logis", "cauchy", "exp", "weibull", "gamma", "chisq", "beta", "t", "f")
  names <- c(
    paste0("d", names(ad_families)), paste0("p", setdiff(names(ad_families), "unif")),
    paste0("q", quantiles)
  )
  c(lapply(stats::setNames(nm = names), ad_distribution_function), dmultinom = ad_dmultinom)
}

ad_special_overloads <- function() {
  either <- function(name, x, y, plain) {
    if (ad_varies(x) || ad_varies(y)) ad_special(name, list(x, y)) else plain(ad_plain(x), ad_plain(y))
  }
  bessel <- function(name, base) {
    function(x, nu, expon.scaled = FALSE) {
      plain <- function(x, nu) base(x, nu, expon.scaled)
      either(paste0(name, if (expon.scaled) "_scaled"), x, nu, plain)
    }
  }
  exponential <- function(name, x, y, plain) {
    if (ad_varies(x) || ad_varies(y)) exp(either(name, x, y)) else plain(ad_plain(x), ad_plain(y))
  }
  list(
    lbeta = function(a, b) either("lbeta", a, b, lbeta),
    beta = function(a, b) exponential("lbeta", a, b, beta),
    lchoose = function(n, k) either("lchoose", n, k, lchoose),
    choose = function(n, k) exponential("lchoose", n, k, choose),
    besselK = bessel("besselK", besselK), besselI = bessel("besselI", besselI),
    besselJ = function(x, nu) either("besselJ", x, nu, besselJ),
    besselY = function(x, nu) either("besselY", x, nu, besselY)
  )
}
