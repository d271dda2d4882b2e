# Parameter lists, `map`, and the vector of free parameters.

check_parameters <- function(parameters) {
  check_named_list(parameters, "parameters")
  for (name in names(parameters)) check_numeric(parameters[[name]], paste0("parameters$", name))
}

check_map <- function(map, parameters) {
  if (!is.null(map)) check_named_list(map, "map")
  for (name in intersect(names(map), names(parameters))) {
    if (!is.factor(map[[name]])) {
      abort(
        sprintf("`map$%s` is %s, not a factor.", name, found(map[[name]])),
        "Wrap it in `factor()`; NA holds an element fixed."
      )
    }
    given <- length(map[[name]])
    needed <- length(parameters[[name]])
    if (given != needed) {
      abort(
        sprintf("`map$%s` has %d elements, but `parameters$%1$s` has %d.", name, given, needed),
        "Give one factor level for each element; NA holds an element fixed."
      )
    }
  }
}

# What the engine's `Layout` takes, in its order.
layout_arguments <- function(parameters, map, random, regexp) {
  list(
    pack_named(parameters, singles = TRUE, "parameters"),
    pack_named(lapply(map, as.double)),
    as.list(enc2utf8(as.character(random))),
    as.logical(regexp)
  )
}

# R's copy of the engine's layout. `source` gives each parameter element's place among the free
# parameters, NA where it is held fixed.
new_layout <- function(built, parameters) {
  source <- replace(built$source + 1L, built$source < 0, NA)
  free <- !is.na(source)
  names <- character(length(built$start))
  names[source[free]] <- rep(as.character(names(parameters)), lengths(parameters))[free]
  random <- built$random + 1L
  list(
    parameters = parameters,
    source = source,
    par = stats::setNames(built$start, names),
    random = random,
    fixed = which(!replace(logical(length(names)), random, TRUE))
  )
}

# `parameters` with these values, and its own dimensions and names.
fill_parameters <- function(parameters, elements) {
  ends <- cumsum(lengths(parameters))
  for (k in seq_along(parameters)) {
    size <- length(parameters[[k]])
    parameters[[k]][] <- elements[ends[k] - size + seq_len(size)]
  }
  parameters
}

# The parameter list at the free parameters `par`. Elements that are held fixed take `held`.
parameter_list <- function(layout, par, held = unlist(layout$parameters, use.names = FALSE)) {
  elements <- rep_len(as.double(held), length(layout$source))
  free <- !is.na(layout$source)
  elements[free] <- par[layout$source[free]]
  fill_parameters(layout$parameters, elements)
}

# `x` as doubles, after checking that it has one for each of `size` parameters.
as_point <- function(x, size, name, what = "parameters, fixed and random") {
  check_numeric(x, name)
  if (length(x) != size) {
    abort(
      sprintf("`%s` has length %d, but the model has %d %s.", name, length(x), size, what),
      "Give one value for each."
    )
  }
  as.double(x)
}
