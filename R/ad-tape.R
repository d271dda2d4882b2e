# The recording in progress, in the format of docs/recording.md. Nodes are numbered from 0.

# `tape` is the open recording, `run` collects what one run of an objective reports, and
# `followed` holds the rewritten copies of the user's functions. Each is NULL between runs.
ad_state <- new.env(parent = emptyenv())
ad_state$serial <- 0

ad_op_names <- c(
  "INPUT", "CONST", "DATA", "CALL", "OUTPUT",
  "ADD", "SUB", "MUL", "DIV", "POW", "ATAN2", "MIN", "MAX", "LT", "LE", "GT", "GE", "EQ", "NE",
  "NEG", "ABS", "SIGN", "SQRT", "EXP", "LOG", "EXPM1", "LOG1P",
  "SIN", "COS", "TAN", "ASIN", "ACOS", "ATAN", "SINH", "COSH", "TANH", "ASINH", "ACOSH", "ATANH",
  "FLOOR", "CEIL", "ROUND", "TRUNC", "LGAMMA", "DIGAMMA", "ERF", "ERFC"
)
ad_op <- list2env(stats::setNames(as.list(as.raw(seq_along(ad_op_names) - 1L)), ad_op_names))

ad_new_tape <- function() {
  ad_state$serial <- ad_state$serial %% 1e6 + 1
  list2env(list(
    # Each recording has its own range of codes, so a value left from another is recognised.
    base = ad_state$serial * 4294967311,
    size = 0L, op = raw(), a = integer(), b = integer(),
    constant_count = 0L, constants = double(),
    arg_count = 0L, args = integer(), names = character(),
    guard_count = 0L, guards = integer(), outcomes = double(),
    values = double(), known = logical(),
    input_count = 0L, probing = FALSE
  ), parent = emptyenv())
}

# Evaluates `code` with entries of ad_state replaced.
ad_with_state <- function(entries, code) {
  before <- mget(names(entries), ad_state, ifnotfound = list(NULL))
  on.exit(list2env(before, ad_state))
  list2env(entries, ad_state)
  code
}

# Doubling keeps the time to record linear in the number of nodes.
ad_grow <- function(tape, fields, needed) {
  for (field in fields) {
    length(tape[[field]]) <- max(needed, min(2 * length(tape[[field]]), 2e9), 256)
  }
}

ad_push <- function(op, a, b = 0L) {
  count <- length(a)
  if (count == 0L) {
    return(integer())
  }
  tape <- ad_state$tape
  first <- tape$size
  last <- first + count
  if (last > length(tape$op)) ad_grow(tape, c("op", "a", "b"), last)
  at <- (first + 1L):last
  tape$op[at] <- op
  tape$a[at] <- a
  tape$b[at] <- b
  tape$size <- last
  first:(last - 1L)
}

ad_push_constants <- function(values) {
  count <- length(values)
  if (count == 0L) {
    return(integer())
  }
  tape <- ad_state$tape
  first <- tape$constant_count
  last <- first + count
  if (last > length(tape$constants)) ad_grow(tape, "constants", last)
  tape$constants[(first + 1L):last] <- values
  tape$constant_count <- last
  ad_push(ad_op$CONST, first:(last - 1L))
}

# Returns where `entry` starts in the pool.
ad_push_args <- function(entry) {
  tape <- ad_state$tape
  first <- tape$arg_count
  last <- first + length(entry)
  if (last > length(tape$args)) ad_grow(tape, "args", last)
  if (last > first) tape$args[(first + 1L):last] <- entry
  tape$arg_count <- last
  first
}

# Until the export, the `a` of an OUTPUT node is the node of its CALL.
ad_push_call <- function(name, operands, results, integers = NULL) {
  if (results == 0L) {
    return(integer())
  }
  entry <- c(length(operands), as.integer(results), operands, as.integer(integers))
  tape <- ad_state$tape
  index <- match(name, tape$names)
  if (is.na(index)) {
    tape$names <- c(tape$names, name)
    index <- length(tape$names)
  }
  node <- ad_push(ad_op$CALL, index - 1L, ad_push_args(entry))
  if (results > 1L) ad_push(ad_op$OUTPUT, rep.int(node, results - 1L))
  node:(tape$size - 1L)
}

ad_push_guards <- function(nodes, outcomes) {
  tape <- ad_state$tape
  at <- tape$guard_count + seq_along(nodes)
  tape$guard_count <- tape$guard_count + length(nodes)
  if (tape$guard_count > length(tape$guards)) {
    ad_grow(tape, c("guards", "outcomes"), tape$guard_count)
  }
  tape$guards[at] <- nodes
  tape$outcomes[at] <- outcomes
}

# The next inputs, as an AD value shaped like `x`. Inputs that are not `known` have no value yet.
ad_inputs <- function(x, known = TRUE) {
  tape <- ad_state$tape
  nodes <- ad_push(ad_op$INPUT, tape$input_count + seq_along(x) - 1L)
  tape$input_count <- tape$input_count + length(x)
  if (known) ad_set_values(nodes, as.double(x))
  ad_shaped(ad_encode(nodes), x)
}

ad_pack <- function(x) writeBin(x, raw(), endian = "little")

# `adreport` is a named list of AD or plain values.
ad_export <- function(outputs, adreport = list()) {
  outputs <- ad_nodes(outputs)
  adreport <- Map(function(name, x) {
    shape <- if (!is.null(dim(x))) dim(x) else if (length(x) == 1L) integer() else length(x)
    list(name = name, dim = shape, nodes = ad_pack(ad_nodes(x)))
  }, names(adreport), adreport)
  tape <- ad_state$tape
  used <- function(field, count) tape[[field]][seq_len(count)]
  op <- used("op", tape$size)
  a <- used("a", tape$size)
  a[op == ad_op$OUTPUT] <- 0L
  list(
    op = op, a = ad_pack(a), b = ad_pack(used("b", tape$size)),
    constants = ad_pack(used("constants", tape$constant_count)),
    args = ad_pack(used("args", tape$arg_count)), names = tape$names,
    outputs = ad_pack(outputs), adreport = unname(adreport),
    guards = ad_pack(used("guards", tape$guard_count)),
    outcomes = ad_pack(used("outcomes", tape$guard_count))
  )
}
