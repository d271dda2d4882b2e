# dseparable() is given densities, but needs their precision matrices. It records each density on
# fresh variables and reads the quadratic form off the graph, which keeps its sparsity.

ad_stop_not_gaussian <- function() {
  ad_stop(
    "Each argument of dseparable() must return the log density of a normal vector with mean 0.\n",
    "Build it from dnorm(), dmvnorm(), dgmrf() or dautoreg() with log = TRUE."
  )
}

# A function that says which nodes depend on the `size` variables that start at node `first`.
ad_dependence <- function(first, size) {
  nodes <- first:(ad_state$tape$size - 1L)
  edges <- ad_edges(nodes)
  inside <- which(edges$to >= first)
  inside <- inside[order(edges$from[inside])]
  from <- edges$from[inside]
  to <- edges$to[inside] - first + 1L
  depends <- seq_along(nodes) <= size
  calls <- ad_call_of(nodes)
  for (k in seq_along(from)) if (depends[to[k]]) depends[from[k]] <- TRUE
  for (call in nodes[which(depends & calls == nodes)]) {
    if (ad_call_entry(call)$name %in% ad_matrix_calls) ad_stop_not_gaussian()
  }
  function(nodes) nodes >= first & depends[pmax(nodes - first, 0L) + 1L]
}

# Writes weighted nodes as weighted sums of their operands, for as long as that is linear.
# `terms` is a triplet matrix with node + 1 in `i` and the number of the sum in `j`.
ad_expand_linear <- function(terms, depends, offsets) {
  tape <- ad_state$tape
  done <- list()
  while (length(terms$i) > 0L) {
    nodes <- terms$i - 1L
    op <- tape$op[terms$i]
    a <- tape$a[terms$i]
    b <- tape$b[terms$i]
    calls <- ad_call_of(nodes)
    sums <- !is.na(calls) & tape$names[tape$a[calls + 1L] + 1L] %in% "sum"
    adds <- sums | op == ad_op$ADD | op == ad_op$SUB | op == ad_op$NEG
    scales <- op == ad_op$MUL & !(depends(a) & depends(b)) | op == ad_op$DIV & !depends(b)
    linear <- which(adds | scales)
    rest <- which(!(adds | scales))
    done[[length(done) + 1L]] <- list(nodes[rest], terms$j[rest], ad_codes(terms$x[rest]))

    edges <- ad_edges(nodes[linear])
    from <- linear[edges$from]
    kept <- depends(edges$to)
    constants <- unclass(ad_from_nodes(edges$to[!kept & adds[from]]))
    if (!offsets && !isFALSE(any(constants != 0))) {
      ad_stop_not_gaussian()
    }
    from <- from[kept]
    second <- edges$second[kept]
    weights <- terms$x[from]
    negated <- op[from] == ad_op$NEG | op[from] == ad_op$SUB & second
    weights[negated] <- -weights[negated]
    at <- op[from] == ad_op$MUL
    weights[at] <- weights[at] * ad_from_nodes(ifelse(second, a[from], b[from])[at])
    at <- op[from] == ad_op$DIV
    weights[at] <- weights[at] / ad_from_nodes(b[from][at])
    terms[c("i", "j", "x")] <- list(edges$to[kept] + 1L, terms$j[from], weights)
    terms <- ad_compress(terms)
  }
  column <- function(k) unlist(lapply(done, `[[`, k))
  list(node = column(1L), j = column(2L), x = ad_wrap(column(3L)))
}

# The precision of the log density `f` of `size` variables, as triplets.
ad_precision <- function(f, size) {
  tape <- ad_state$tape
  probing <- tape$probing
  on.exit(tape$probing <- probing)
  tape$probing <- TRUE
  first <- tape$size
  # These variables never reach the objective, so any input will do as their operand.
  variables <- ad_wrap(ad_encode(ad_push(ad_op$INPUT, integer(size))))
  result <- f(variables)
  tape$probing <- probing
  if (length(result) != 1L || !ad_varies(result)) ad_stop_not_gaussian()
  depends <- ad_dependence(first, size)
  expand <- function(nodes, weights, offsets) {
    count <- length(nodes)
    terms <- list(i = nodes + 1L, j = seq_len(count), x = ad_convert(weights))
    terms$dim <- c(tape$size, count)
    ad_expand_linear(terms, depends, offsets)
  }
  if (!depends(ad_nodes(result))) ad_stop_not_gaussian()
  products <- expand(ad_nodes(result), 1, TRUE)
  op <- tape$op[products$node + 1L]
  left <- tape$a[products$node + 1L]
  right <- tape$b[products$node + 1L]
  squares <- op == ad_op$POW & unclass(ad_from_nodes(right)) %in% 2
  if (!all(op == ad_op$MUL | squares)) ad_stop_not_gaussian()
  right[squares] <- left[squares]
  # The density is a constant plus x' L R' x, with a column of L and of R for each product.
  factor <- function(nodes, weights) {
    form <- expand(nodes, weights, FALSE)
    if (!all(form$node %in% (first + seq_len(size) - 1L))) ad_stop_not_gaussian()
    list(variable = form$node - first + 1L, product = form$j, x = form$x)
  }
  L <- factor(left, -products$x)
  R <- factor(right, rep(1, length(right)))
  half <- ad_product_terms(
    ad_compress(list(i = L$variable, j = L$product, x = L$x, dim = c(size, length(left)))),
    list(i = R$product, j = R$variable, x = R$x, dim = c(length(left), size))
  )
  Q <- ad_compress(list(
    i = c(half$i, half$j), j = c(half$j, half$i), x = rep(half$x, 2L), dim = half$dim
  ))
  if (!ad_varies(Q$x)) Q$x <- ad_plain(Q$x)
  Q
}

# Applies `f`, a function of a matrix's columns, along one axis of the array `x`.
ad_along_axis <- function(x, axis, f) {
  axes <- c(axis, seq_along(dim(x))[-axis])
  moved <- aperm(x, axes)
  result <- f(ad_as_matrix(moved, nrow(moved), length(x) %/% nrow(moved)))
  dim(result) <- dim(moved)
  aperm(result, order(axes))
}

ad_separable_density <- function(z, densities, precisions) {
  extent <- dim(z)
  multiply <- function(x, axis) {
    ad_along_axis(x, axis, function(columns) {
      ad_dense_product(precisions[[axis]], ad_triplets(columns))
    })
  }
  # Half of the axes act on each copy of z, which keeps the graph shallow.
  early <- seq_along(extent) <= length(extent) / 2
  quadratic <- sum(Reduce(multiply, which(early), z) * Reduce(multiply, which(!early), z))
  total <- -0.5 * (quadratic + length(z) * log(2 * pi))
  for (axis in seq_along(extent)) {
    at_zero <- as.vector(densities[[axis]](double(extent[axis])))
    half_logdet <- at_zero + extent[axis] / 2 * log(2 * pi)
    total <- total + length(z) / extent[axis] * half_logdet
  }
  total
}

ad_draw_separable <- function(extent, precisions, entries) {
  z <- array(stats::rnorm(prod(extent)), extent)
  for (axis in seq_along(extent)) {
    precisions[[axis]]$x <- entries[[axis]]
    m <- ad_lower_triangle(precisions[[axis]])
    z <- ad_along_axis(z, axis, function(noise) ad_colour_noise(noise, m$i, m$j, m$x))
  }
  z
}

#' Separable normal density
#'
#' Combines the densities of normal vectors into that of an array whose covariance is the Kronecker
#' product of theirs. The precision matrices keep their sparsity.
#'
#' @param ... One function for each axis of the array, in order. Each takes a vector and returns
#'   its normalised log density, which must be normal with mean 0.
#' @return A function of an array `x` that returns its log density. Its further arguments `mu` and
#'   `scale` are one number or one for each element: `x` is `mu + scale * z`.
#' @seealso [dmvnorm()], [dgmrf()], [dautoreg()]
#' @examples
#' over_time <- function(x) dautoreg(x, phi = 0.8, log = TRUE)
#' among_sites <- function(x) dmvnorm(x, 0, diag(3) + 0.5, log = TRUE)
#' dseparable(over_time, among_sites)(matrix(sin(1:30), 10, 3))
#' @export
dseparable <- function(...) {
  densities <- list(...)
  if (length(densities) == 0L || !all(vapply(densities, is.function, NA))) {
    ad_stop("Give dseparable() one function for each axis of the array.")
  }
  density <- function(x, mu = 0, scale = 1) {
    if (is.null(ad_state$tape)) {
      return(ad_running(ad_new_tape(), NULL, density(x, mu, scale)))
    }
    extent <- if (is.null(dim(x))) length(x) else dim(x)
    if (length(extent) != length(densities)) {
      ad_stop("`x` has ", length(extent), " axes, but there are ", length(densities), " densities.")
    }
    followed <- lapply(densities, ad_follow)
    precisions <- ad_with_state(list(run = NULL), Map(ad_precision, followed, extent))
    evaluate <- function(z) {
      dim(z) <- extent
      ad_with_state(list(run = NULL), ad_separable_density(z, followed, precisions))
    }
    draw <- function(count, ...) ad_draw_separable(extent, precisions, list(...))
    ad_gaussian(x, mu, scale, length(x), TRUE, evaluate, lapply(precisions, `[[`, "x"), draw)
  }
  density
}
