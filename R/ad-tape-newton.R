# A tape's `newton` and `laplace`. A recording has no loops, so it holds a fixed number of Newton
# steps from the minimum that the engine found when it was made, and a guard that they converge.

ad_searching_steps <- 5L

# From a minimum that is held constant, k steps make derivatives exact to the order 2^k - 1.
ad_differentiated_steps <- 3L

ad_check_minimised <- function(taped, order, random) {
  if (order > 0L || length(taped$first$like) != 1L) {
    ad_stop("`newton` and `laplace` need a tape from MakeTape() whose value is one number.")
  }
  if (length(taped$first$recording$guards) > 0L) {
    ad_stop(
      "`newton` and `laplace` need a tape that does not branch on its argument, and that holds no ",
      "other `newton` or `laplace`.\nWrite ifelse(test, yes, no), or use MakeADFun(random = )."
    )
  }
  size <- length(taped$start)
  valid <- is.numeric(random) && length(random) > 0L && all(random %in% seq_len(size))
  if (!valid || anyDuplicated(random)) {
    ad_stop("`random` must hold distinct positions in the tape's argument, from 1 to ", size, ".")
  }
}

# The tape of `result(u, value, log_determinant)` at the minimum u in the inputs `random`.
ad_minimised_tape <- function(taped, order, random, result) {
  ad_check_minimised(taped, order, random)
  first <- taped$first
  positions <- pack(sort(as.integer(random)) - 1L)
  size <- length(taped$start) + length(first$captured)
  step <- engine_call("taped_function.newton_step", first$recording, size, positions)
  at <- sort(random)
  MakeTape(function(fixed) {
    x <- ad_wrap(c(ad_codes(taped$start), ad_codes(first$captured)))
    x[seq_along(taped$start)[-at]] <- fixed
    point <- pack(ad_values(x, strict = TRUE))
    x[at] <- as.double(engine_call("taped_function.minimum", first$recording, point, positions))
    for (k in seq_len(ad_searching_steps)) {
      stepped <- ad_replay(step, x)
      x[at] <- stepped[-(1:3)]
    }
    ad_state$tape$push_guards(ad_nodes(stepped[3L]), 1)
    x[at] <- ad_encode(ad_push(ad_op$STOP, ad_nodes(x[at])))
    for (k in seq_len(ad_differentiated_steps)) x[at] <- ad_replay(step, x)[-(1:3)]
    there <- ad_replay(step, x)
    result(x[random], there[1L], there[2L])
  }, taped$start[-at])
}

ad_tape_newton <- function(taped, order, random) {
  ad_minimised_tape(taped, order, random, function(u, value, log_determinant) u)
}

ad_tape_laplace <- function(taped, order, random, SPA) {
  if (!isTRUE(SPA) && !isFALSE(SPA)) ad_stop("`SPA` must be TRUE or FALSE.")
  ad_minimised_tape(taped, order, random, function(u, value, log_determinant) {
    (if (SPA) -1 else 1) * (value - length(u) * log(2 * pi) / 2) + log_determinant / 2
  })
}
