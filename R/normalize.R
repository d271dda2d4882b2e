#' Supply the normalising constant of the random effects
#'
#' For a model that leaves the constant out of its random effects' density, such as the determinant
#' of a precision matrix. The Laplace approximation of the model without its data term gives that
#' constant, exactly if the density is normal, and is subtracted from the objective.
#'
#' @inheritParams newtonOption
#' @param flag The item of `data` that makes the model return before its data term.
#' @param value The value of that item which does so.
#' @return `obj`, which has been changed in place.
#' @export
normalize <- function(obj, flag, value = 0) {
  state <- object_state(obj)
  check_string(flag, "flag")
  value <- as_number(value, "value")
  if (!flag %in% names(state$taped$data)) {
    abort(sprintf("`flag` is \"%s\", which is not in `data`. Name one of its items.", flag))
  }
  if (isTRUE(state$taped$data[[flag]] == value)) {
    abort(sprintf("`data$%s` is already %s. Make the model with its data term on.", flag, value))
  }
  setting <- list(flag = flag, value = value)
  send_normalize(state, connected_port(state), setting)
  state$taped$variant$normalize <- setting
  state$value_best <- Inf
  obj
}

send_normalize <- function(state, port, setting) {
  record <- if (is_recorded(state)) record_without_data(setting$flag, setting$value)
  while_recording(
    state, engine_call("variants.normalize", port, setting$flag, setting$value, record)
  )
}

# Like `record_again`, it holds nothing of the model.
record_without_data <- function(flag, value) {
  force(flag)
  force(value)
  function(bytes) {
    state <- list(model = the$current$model, taped = the$current$taped)
    state$taped$data[[flag]] <- value
    while_recording(state, record_again(bytes))
  }
}
