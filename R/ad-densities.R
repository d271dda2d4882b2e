# R's distribution and special functions. On AD values each records one call of the engine's
# function of that name; on plain numbers it is R's own.

# Calls the engine's elementwise function `name`, recycling its operands as R's densities do.
ad_special <- function(name, operands) {
  scalar <- ad_scalar_special(name, operands)
  if (!is.null(scalar)) {
    return(scalar)
  }
  if (!ad_any_varies(operands)) {
    operands <- lapply(operands, function(x) ad_dense(ad_plain(x)))
    return(ad_recycled_like(ad_plain_elementwise(name, operands), operands))
  }
  operands <- lapply(operands, ad_dense)
  sizes <- lengths(operands)
  n <- if (all(sizes > 0L)) max(sizes) else 0L
  fold <- function(...) ad_plain_elementwise(name, list(...))
  emit <- function(nodes) ad_push_call(name, unlist(nodes), length(nodes[[1L]]))
  ad_shaped(ad_elementwise(operands, n, fold, emit), operands[[match(n, sizes)]])
}

# The short path of scalar loops; NULL if it does not apply.
ad_scalar_special <- function(name, operands) {
  tape <- ad_state$tape
  if (is.null(tape)) {
    return(NULL)
  }
  base <- tape$base
  at <- seq_along(operands)
  constant <- TRUE
  for (k in at) {
    x <- unclass(operands[[k]])
    if (length(x) != 1L || !(is.complex(x) || is.numeric(x)) || is.na(x)) {
      return(NULL)
    }
    if (k == 1L) z <- x
    position <- Im(x) - base
    if (position == -base) {
      at[k] <- tape$push_constants(Re(x))
    } else if (Re(x) == 1 / position) {
      at[k] <- as.integer(position)
      constant <- FALSE
    } else {
      return(NULL)
    }
  }
  if (constant) {
    return(NULL)
  }
  k <- ad_push_call(name, at - 1L, 1L) + 1
  z[[1L]] <- 1 / k + (k + base) * 1i
  oldClass(z) <- "advector"
  z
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
  if (name == "expit") {
    return(stats::plogis(operands[[1L]]))
  }
  if (name %in% c("lbeta", "lchoose", "besselK", "besselI", "besselJ", "besselY")) {
    return(do.call(name, operands, envir = baseenv()))
  }
  sizes <- lengths(operands)
  if (any(sizes == 0L)) {
    return(double())
  }
  recycled <- lapply(operands, function(x) rep_len(as.double(x), max(sizes)))
  as.double(engine_elementwise(name, recycled))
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
  value <- if (name == "dnorm" && !is.null(ad_state$tape) && ad_state$tape$probing) {
    # dseparable() must see that the density is quadratic.
    ad_special(name, list(0, 0, operands[[3L]])) -
      0.5 * ((operands[[1L]] - operands[[2L]]) / operands[[3L]])^2
  } else if (name == "dunif") {
    inside <- operands[[1L]] >= operands[[2L]] & operands[[1L]] <= operands[[3L]]
    ad_ifelse(inside, -base::log(operands[[3L]] - operands[[2L]]), -Inf)
  } else {
    ad_special(name, operands)
  }
  if (log && !is.null(ad_state$run$observing$nodes)) value <- ad_weighted(name, operands, value)
  if (log) value else exp(value)
}

ad_tail <- function(name, operands, lower.tail, log.p) {
  name <- paste0(name, if (!lower.tail) "_upper", if (log.p) "_log")
  # The inverse logit is so common that its lighter formula pays.
  if (name == "plogis" && identical(operands[-1L], list(0, 1))) {
    return(ad_special("expit", operands[1L]))
  }
  ad_special(name, operands)
}

# The overload of stats::<name>, with its arguments and defaults. It is written out for each
# function, since scalar loops call it once a step, on AD values and on plain numbers.
ad_distribution_function <- function(name) {
  base <- getExportedValue("stats", name)
  arguments <- names(formals(base))
  flags <- intersect(arguments, c("log", "lower.tail", "log.p"))
  symbols <- function(labels) lapply(stats::setNames(nm = labels), as.name)
  variant <- function(engine_name, parameters) {
    operands <- symbols(c(arguments[1L], parameters))
    either <- function(left, right) call("||", left, right)
    special <- lapply(operands, function(x) bquote(is.complex(.(x)) || isS4(.(x))))
    record <- if (startsWith(name, "d")) quote(ad_density) else quote(ad_tail)
    call(
      "if", Reduce(either, special),
      as.call(c(record, engine_name, as.call(c(quote(list), unname(operands))), symbols(flags))),
      as.call(c(base, operands, symbols(flags)))
    )
  }
  code <- variant(name, ad_families[[substring(name, 2L)]])
  if ("mu" %in% arguments) {
    code <- call("if", quote(missing(mu)), code, variant(paste0(name, "_mu"), c("size", "mu")))
  }
  if ("ncp" %in% arguments) {
    noncentral <- bquote(ad_noncentral(.(name), match.call(), environment()))
    code <- call("if", quote(missing(ncp)), code, noncentral)
  }
  as.function(c(formals(base), code), envir = topenv())
}

ad_noncentral <- function(name, call, frame) {
  arguments <- mget(names(call)[-1L], frame)
  if (ad_any_varies(arguments)) {
    ad_stop_unsupported(paste0(name, "(ncp = )"), "Leave out `ncp` for the central distribution.")
  }
  do.call(getExportedValue("stats", name), lapply(arguments, ad_plain))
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
  ways <- lgamma(sum(x) + 1) - sum(lgamma(x + 1))
  value <- ways + sum(ad_special("xlogy", list(x, prob / sum(prob))))
  if (log) value else exp(value)
}

ad_density_overloads <- function() {
  quantiles <- setdiff(names(ad_families), c("pois", "binom", "nbinom", "unif"))
  names <- c(
    paste0("d", names(ad_families)), paste0("p", setdiff(names(ad_families), "unif")),
    paste0("q", quantiles)
  )
  c(lapply(stats::setNames(nm = names), ad_distribution_function), dmultinom = ad_dmultinom)
}

ad_special_overloads <- function() {
  either <- function(name, x, y, plain) {
    if (ad_any_varies(list(x, y))) ad_special(name, list(x, y)) else plain(ad_plain(x), ad_plain(y))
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
