#' Free a model's tapes and factor
#'
#' Releases the engine's side of a model at once. The object stays usable: it builds itself again
#' when it is next evaluated. A model that is no longer referenced is freed without this call.
#'
#' @inheritParams newtonOption
#' @return `NULL`, invisibly.
#' @export
FreeADFun <- function(obj) {
  state <- object_state(obj)
  connected <- !is.null(state$port) && identical(state$process, the$call)
  state$port <- state$reply <- NULL
  if (connected) {
    gc()
    engine_call("process.resident_bytes", TRUE)
  }
  invisible()
}
