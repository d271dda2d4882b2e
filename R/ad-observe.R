# Observations marked with OBS(), for one-step residuals: they become inputs of the recording, and
# each log density that takes one as its first argument is multiplied by its weight.

# The `name` and `values` of the observations, and a `model` that records with them and their
# weights as the last two parameters.
ad_observed <- function(call_func, data, parameters, name, tails) {
  run <- ad_new_run()
  run$observing <- new.env()
  ad_running(NULL, run, call_func(data, parameters))
  marked <- run$observing$marked
  if (!length(marked)) abort("The objective marks no observations. Write `y <- OBS(y)` in it.")
  if (is.null(name)) name <- names(marked)[1]
  if (!name %in% names(marked)) {
    abort(sprintf("`observation.name` is \"%s\". `OBS()` marks %s.", name, quoted(names(marked))))
  }
  if (name %in% run$observing$varying) ad_stop_varying(name)
  record <- function(data, parameters) {
    run <- ad_new_run()
    ad_running(ad_new_tape(), run, {
      inputs <- lapply(parameters, ad_inputs)
      own <- length(inputs) - 2L
      values <- inputs[[own + 1L]]
      nodes <- ad_nodes(values)
      values[is.na(marked[[name]])] <- NA
      run$observing <- list2env(list(
        name = name, values = values, nodes = nodes, weights = inputs[[own + 2L]], tails = tails
      ))
      ad_export(call_func(data, inputs[seq_len(own)]))
    })
  }
  list(name = name, values = marked[[name]], model = list(record = record))
}

ad_stop_varying <- function(name) {
  abort(
    sprintf("`OBS(%s)` marks different values in different calls.", name),
    "Mark the whole vector once, and index the result."
  )
}

# What OBS() returns when its observations are replaced, listed or recorded.
ad_observe <- function(name, x) {
  run <- ad_state$run
  if (name %in% names(run$given)) {
    if (paste0(name, ".1") %in% names(run$given)) ad_stop_varying(name)
    x <- run$given[[name]]
  }
  observing <- run$observing
  if (!is.null(observing$nodes)) {
    return(if (name == observing$name) observing$values else x)
  }
  if (!is.null(observing)) {
    ad_check_numeric(x)
    before <- observing$marked[[name]]
    if (!is.null(before) && !identical(before, x)) observing$varying <- c(observing$varying, name)
    observing$marked[name] <- list(x)
  }
  x
}

# Which observation each element of `x` is, or NA.
ad_observation_of <- function(x) {
  nodes <- ad_state$run$observing$nodes
  if (is.null(nodes) || isS4(x) || !ad_varies(x)) {
    return(rep(NA_integer_, length(x)))
  }
  at <- ad_parts(x)$node - nodes[1L] + 1L
  replace(at, which(at < 1L | at > length(nodes)), NA)
}

ad_is_observed <- function(x) {
  !is.null(ad_state$run$observing$nodes) && !all(is.na(ad_observation_of(x)))
}

# The weights of these observations' densities (0), lower tails (1) or upper tails (2).
ad_weights_of <- function(at, kind) {
  observing <- ad_state$run$observing
  weights <- observing$weights[replace(at, is.na(at), 1L) + kind * length(observing$nodes)]
  weights[is.na(at)] <- as.double(kind == 0L)
  weights
}

ad_weighted <- function(name, operands, value) {
  if (!ad_is_observed(operands[[1L]])) {
    return(value)
  }
  at <- rep_len(ad_observation_of(operands[[1L]]), length(value))
  total <- value * ad_weights_of(at, 0L)
  if (ad_state$run$observing$tails) {
    family <- sub("_mu$", "", substring(name, 2L))
    if (!family %in% setdiff(names(ad_families), "unif")) {
      ad_stop("The method \"cdf\" has no tails for ", name, "(). Use \"oneStepGeneric\".")
    }
    for (kind in 1:2) {
      tail <- ad_tail(sub("^d", "p", name), operands, kind == 1L, TRUE)
      total <- total + ad_weights_of(at, kind) * as.vector(tail)
    }
  }
  total
}

# An element that is left out gets unit variance and no correlation, and its density is taken back.
ad_weighted_mvnorm <- function(x, mu, Sigma, scale) {
  if (ad_state$run$observing$tails) {
    ad_stop("The method \"cdf\" has no tails for dmvnorm(). Use \"oneStepGaussian\".")
  }
  size <- nrow(Sigma)
  x <- ad_as_matrix(as.vector(x), length(x) %/% size, size)
  weights <- ad_as_matrix(ad_weights_of(ad_observation_of(x), 0L), nrow(x), size)
  scale <- ad_by_row(scale, x, "scale")
  z <- weights * (x - ad_by_row(mu, x, "mu")) / scale
  unit <- as.vector(diag(size))
  rows <- lapply(seq_len(nrow(x)), function(row) {
    kept <- weights[row, ]
    masked <- unit + (as.vector(Sigma) - unit) * rep(kept, size) * rep(kept, each = size)
    dmvnorm(z[row, ], 0, ad_as_matrix(masked, size, size), log = TRUE)
  })
  constants <- (1 - weights) * log(2 * pi) / 2 - weights * log(scale)
  do.call(ad_c, rows) + ad_row_sums(constants, nrow(x))
}
