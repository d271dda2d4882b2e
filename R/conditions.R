# Stop with a message written for the user. Each argument is one line.
abort <- function(..., class = NULL) {
  stop(errorCondition(paste(c(...), collapse = "\n"), class = c(class, "tmbpy_error")))
}

# A value in a few words, for the "what was found" part of a message.
found <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && length(x) == 1 && !is.object(x)) {
    deparse1(unname(x))
  } else {
    sprintf("of class %s and length %d", class(x)[1], length(x))
  }
}

quoted <- function(names) {
  paste0("`", names, "`", collapse = ", ")
}

names_or_blank <- function(x) {
  if (is.null(names(x))) character(length(x)) else names(x)
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x)
}

check_string <- function(x, name) {
  if (!is_string(x)) {
    abort(sprintf("`%s` is %s. Give one string.", name, found(x)))
  }
}

# Each argument, given by name, must be TRUE or FALSE; 0 and 1 serve too.
check_flags <- function(...) {
  flags <- list(...)
  for (name in names(flags)) {
    x <- flags[[name]]
    if (!(is.logical(x) || is.numeric(x)) || length(x) != 1 || !x %in% 0:1) {
      abort(sprintf("`%s` is %s. Give TRUE or FALSE.", name, found(x)))
    }
  }
}

check_numeric <- function(x, name) {
  if (!is.numeric(x) && !is.logical(x)) {
    abort(sprintf("`%s` is %s. Give numbers.", name, found(x)))
  }
}

check_named_list <- function(x, name) {
  if (!is.list(x)) {
    abort(sprintf("`%s` is %s. Give a named list.", name, found(x)))
  }
  names <- names_or_blank(x)
  if (!all(nzchar(names))) {
    abort(sprintf("Item %d of `%s` has no name. Name every item.", which(!nzchar(names))[1], name))
  }
  if (anyDuplicated(names)) {
    twice <- names[anyDuplicated(names)]
    abort(sprintf("`%s` has more than one item named `%s`. Keep one.", name, twice))
  }
}

# Refuse an argument of TMB whose feature tmbpy does not have.
refuse_if <- function(used, argument, remedy) {
  if (used) {
    abort(sprintf("`%s` is not supported by tmbpy.", argument), remedy, class = "tmbpy_unsupported")
  }
}

warn_unused <- function(dots, caller) {
  if (length(dots)) {
    names <- names_or_blank(dots)
    names[!nzchar(names)] <- "(unnamed)"
    warning(sprintf("`%s()` has no use for %s.", caller, quoted(names)), call. = FALSE)
  }
}
