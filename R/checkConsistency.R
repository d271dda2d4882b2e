#' Check a model by simulation
#'
#' Simulates random effects and data from the model, and evaluates the gradient of the joint and of
#' the marginal objective at the true parameters. The first has mean zero if the simulation code
#' matches the likelihood. The mean of the second, divided by its covariance, estimates the bias
#' that the Laplace approximation gives the parameters. `obj` is left as it was.
#'
#' @inheritParams newtonOption
#' @param par The fixed parameters to simulate from; by default the best so far.
#' @param hessian Also give each replicate's Hessian?
#' @param estimate Also fit each replicate? `TRUE` uses [stats::nlminb()]; a function is called on
#'   the replicate's model.
#' @param n The number of replicates.
#' @param observation.name The one simulated item that replaces data; by default all do.
#' @param fast Cannot matter. RTMB chooses by it how replicates are taped.
#' @param object,x The result of `checkConsistency()`.
#' @param na.rm Leave out the replicates that failed?
#' @param ... Any other argument gives a warning.
#' @return A list of replicates, each with `objective`, `gradient`, `objectiveJoint` and
#'   `gradientJoint`. The last two are `NA` unless the random effects are simulated.
#'
#'   `summary()` gives `par`, the gradients as matrices, and for both `joint` and `marginal` the
#'   `p.value` of a test of mean zero, and the `bias`.
#' @examplesIf !"problem" %in% names(tmbpy_status())
#' count <- c(3, 0, 4, 7, 2, 9, 1, 5)
#' objective <- function(p) {
#'   -sum(dnorm(p$u, 0, exp(p$log_sd), log = TRUE), dpois(OBS(count), exp(p$mu + p$u), log = TRUE))
#' }
#' parameters <- list(mu = 1, log_sd = 0, u = numeric(8))
#' obj <- MakeADFun(objective, parameters, random = "u", silent = TRUE)
#' checkConsistency(obj, n = 20)
#' @export
checkConsistency <- function(obj, par = NULL, hessian = FALSE, estimate = FALSE, n = 100,
                             observation.name = NULL, fast = TRUE) {
  state <- object_state(obj)
  refuse_integrated(state, "checkConsistency()")
  check_flags(hessian = hessian, fast = fast)
  if (!is.function(estimate)) {
    check_flags(estimate = estimate)
    estimate <- if (estimate) function(obj) stats::nlminb(obj$par, obj$fn, obj$gr)
  }
  fixed <- state$layout$fixed
  truth <- stored_point(state, "best")
  if (!is.null(par)) truth[fixed] <- as_point(par, length(fixed), "par", "fixed parameters")
  n <- as_count(n, "n")
  bar <- if (interactive()) utils::txtProgressBar(max = n, style = 3, file = stderr())
  if (!is.null(bar)) on.exit(close(bar))
  replicates <- lapply(seq_len(n), function(k) {
    if (!is.null(bar)) on.exit(utils::setTxtProgressBar(bar, k))
    drawn <- simulate_at(state, truth, FALSE)
    other <- replicate_state(state, truth, drawn, observation.name)
    found <- replicate_scores(other, hessian, all(integrated_names(state) %in% names(drawn)))
    if (!is.null(estimate)) found$estimate <- estimate(replicate_object(other, obj$env))
    found
  })
  structure(replicates, par = truth[fixed], class = c("tmbpy_consistency", "checkConsistency"))
}

# A model of the simulated data, which starts at the parameters and effects behind them.
replicate_state <- function(state, truth, drawn, only) {
  inputs <- state$taped
  inputs$parameters <- parameter_list(state$layout, truth)
  for (name in intersect(integrated_names(state), names(drawn))) {
    size <- length(inputs$parameters[[name]])
    inputs$parameters[[name]][] <- as_point(drawn[[name]], size, name, "elements there to simulate")
  }
  other <- list2env(mget(c("model", "inner_control", "random_start", "own_start"), state))
  marks <- is_recorded(state) && !is.null(state$model$given)
  items <- if (marks) setdiff(names(drawn), names(inputs$parameters)) else names(state$data)
  items <- intersect(intersect(names(drawn), items), if (is.null(only)) items else only)
  if (!length(items)) {
    abort(
      paste0("The simulation gives no data", if (length(only)) paste(" named", quoted(only)), "."),
      "`REPORT` it within `SIMULATE` in a template, or mark it with `OBS()` in an R function."
    )
  }
  if (marks) other$model <- state$model$given(drawn[items])
  inputs$data <- if (marks) state$data else replace(state$data, items, drawn[items])
  retape_state(other, inputs)
  other
}

replicate_scores <- function(state, hessian, has_effects) {
  found <- model_call(state, "tools.score", pack(state$layout$par), as.logical(hessian))
  joint <- if (has_effects) 1 else NA
  c(
    list(
      objectiveJoint = joint * found$objective_joint, gradientJoint = joint * found$gradient_joint,
      objective = found$objective, gradient = found$gradient
    ),
    if (hessian) found["hessian"]
  )
}

replicate_object <- function(state, env) {
  send_points(state)
  object_of(state, replace(mget(argument_names(), env), "silent", TRUE))
}

#' @rdname checkConsistency
#' @export
summary.tmbpy_consistency <- function(object, na.rm = FALSE, ...) {
  check_flags(na.rm = na.rm)
  warn_unused(list(...), "summary")
  par <- attr(object, "par")
  scores <- function(name) matrix(unlist(lapply(object, `[[`, name)), length(par), length(object))
  test <- function(gradients) {
    found <- engine_call("tools.centrality", pack(t(gradients)), as.logical(na.rm))
    list(p.value = found$p_value, bias = stats::setNames(found$bias, names(par)))
  }
  result <- list(par = par, gradientJoint = scores("gradientJoint"), gradient = scores("gradient"))
  c(result, list(joint = test(result$gradientJoint), marginal = test(result$gradient)))
}

#' @rdname checkConsistency
#' @export
print.tmbpy_consistency <- function(x, ...) {
  found <- summary(x)
  print(rbind(parameter = found$par, "bias from the approximation" = found$marginal$bias), ...)
  p <- found$joint$p.value
  verdict <- if (is.na(p)) {
    "That needs simulated random effects, and more replicates than parameters; see also `na.rm`."
  } else if (p < 0.05) {
    "They do not seem to match."
  }
  cat(sprintf("\nTest that the simulation matches the likelihood: p = %.3g\n", p))
  writeLines(as.character(verdict))
  invisible(x)
}
