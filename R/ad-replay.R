# Copying a finished recording into the open one, with AD values for its inputs.

ad_unpack <- function(bytes, type = "integer") {
  readBin(bytes, type, length(bytes) / if (type == "integer") 4 else 8, endian = "little")
}

# The pool of a recording's calls, with `moved` for each operand node.
ad_move_args <- function(args, starts, moved) {
  operands <- sequence(args[starts + 1L], starts + 3L)
  args[operands] <- moved[args[operands] + 1L]
  args
}

# The outputs of `recording` at the AD value `x`. Its guards become guards of the open recording.
ad_replay <- function(recording, x) {
  tape <- ad_state$tape
  inputs <- ad_nodes(x)
  op <- recording$op
  a <- ad_unpack(recording$a)
  b <- ad_unpack(recording$b)
  moved <- integer(length(op))
  moved[op == ad_op$INPUT] <- inputs[a[op == ad_op$INPUT] + 1L]
  constants <- ad_unpack(recording$constants, "double")
  moved[op == ad_op$CONST] <- ad_push_constants(constants[a[op == ad_op$CONST] + 1L])
  copied <- op >= ad_op$CALL
  moved[copied] <- tape$size + seq_len(sum(copied)) - 1L

  calls <- op == ad_op$CALL
  args <- ad_move_args(ad_unpack(recording$args), b[calls], moved)
  tape$names <- union(tape$names, unlist(recording$names))
  a[calls] <- match(unlist(recording$names), tape$names)[a[calls] + 1L] - 1L
  b[calls] <- b[calls] + tape$push_args(args) - length(args)
  a[op == ad_op$OUTPUT] <- cummax(moved * calls)[op == ad_op$OUTPUT]
  a[op >= ad_op$ADD] <- moved[a[op >= ad_op$ADD] + 1L]
  binary <- ad_is_binary(op)
  b[binary] <- moved[b[binary] + 1L]
  ad_push(op[copied], a[copied], b[copied])

  tape$push_guards(moved[ad_unpack(recording$guards) + 1L], ad_unpack(recording$outcomes, "double"))
  ad_from_nodes(moved[ad_unpack(recording$outputs) + 1L])
}

# Codes from the recording that encloses the open one become further inputs of the open one.
# Returns their nodes, and -1 for codes that belong to neither.
ad_capture <- function(z) {
  tape <- ad_state$tape
  outer <- ad_with_state(list(tape = tape$parent), ad_try_decode(z))
  new <- setdiff(outer[outer >= 0L], tape$captured)
  if (length(new) > 0L) {
    values <- ad_with_state(list(tape = tape$parent), ad_values(ad_from_nodes(new)))
    tape$captured <- c(tape$captured, new)
    tape$capturing <- c(tape$capturing, ad_nodes(ad_inputs(values)))
  }
  c(tape$capturing, -1L)[match(outer, tape$captured, length(tape$captured) + 1L)]
}
