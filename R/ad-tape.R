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
  "FLOOR", "CEIL", "ROUND", "TRUNC", "LGAMMA", "DIGAMMA", "ERF", "ERFC",
  # Only the engine's derivatives hold these, when a tape's Jacobian is replayed.
  "POLYGAMMA", "MULZ", "KEEP", "DROP", "PICK", "OMIT", "LOGISTIC", "STOP"
)
ad_op <- list2env(stats::setNames(as.list(as.raw(seq_along(ad_op_names) - 1L)), ad_op_names))

ad_is_binary <- function(op) {
  op >= ad_op$ADD & op < ad_op$NEG | op >= ad_op$POLYGAMMA & op < ad_op$LOGISTIC
}

# A tape is this function's frame. Its vectors are written with `<<-`, by the functions defined
# here, because `tape$op[k] <- code` would copy the whole vector each time.
ad_new_tape <- function() {
  ad_state$serial <- ad_state$serial %% 1e6 + 1
  # Each recording has its own range of codes, so a value left from another is recognised.
  base <- ad_state$serial * 4294967311
  size <- constant_count <- arg_count <- guard_count <- input_count <- 0L
  op <- raw()
  a <- b <- args <- guards <- integer()
  constants <- outcomes <- values <- double()
  known <- logical()
  names <- character()
  probing <- FALSE
  tape <- environment()

  # Each push returns the position, from 1, of the last entry that it made.
  push_node <- function(code, first, second) {
    k <- size + 1L
    if (k > length(op)) ad_grow(tape, c("op", "a", "b"), k)
    op[k] <<- code
    a[k] <<- first
    b[k] <<- second
    size <<- k
  }
  push_nodes <- function(code, first, second) {
    last <- length(first) + size
    if (last > length(op)) ad_grow(tape, c("op", "a", "b"), last)
    at <- (size + 1L):last
    op[at] <<- code
    a[at] <<- first
    b[at] <<- second
    size <<- last
  }
  push_constants <- function(x) {
    first <- constant_count
    last <- length(x) + first
    if (last > length(constants)) ad_grow(tape, "constants", last)
    constant_count <<- last
    if (last == first + 1L) {
      constants[last] <<- x
      return(push_node(ad_op$CONST, first, 0L))
    }
    constants[(first + 1L):last] <<- x
    push_nodes(ad_op$CONST, first:(last - 1L), 0L)
  }
  push_args <- function(x) {
    last <- length(x) + arg_count
    if (last > length(args)) ad_grow(tape, "args", last)
    if (last > arg_count) args[(arg_count + 1L):last] <<- x
    arg_count <<- last
  }
  push_guards <- function(nodes, seen) {
    last <- length(nodes) + guard_count
    if (last > length(guards)) ad_grow(tape, c("guards", "outcomes"), last)
    guards[guard_count + seq_along(nodes)] <<- nodes
    outcomes[guard_count + seq_along(nodes)] <<- seen
    guard_count <<- last
  }
  set_known <- function(nodes, flag) known[nodes + 1L] <<- flag
  set_values <- function(nodes, x) values[nodes + 1L] <<- x
  tape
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

# These return the new nodes.
ad_push <- function(op, a, b = 0L) {
  count <- length(a)
  if (count == 0L) integer() else ad_state$tape$push_nodes(op, a, b) - count:1L
}

ad_push_constants <- function(values) {
  count <- length(values)
  if (count == 0L) integer() else ad_state$tape$push_constants(values) - count:1L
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
  node <- tape$push_node(ad_op$CALL, index - 1L, tape$push_args(entry) - length(entry)) - 1L
  if (results == 1L) {
    return(node)
  }
  node:(tape$push_nodes(ad_op$OUTPUT, rep.int(node, results - 1L), 0L) - 1L)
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
