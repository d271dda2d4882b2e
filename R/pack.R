# Values as they travel between R and Python. python/tmbpy/bridge/packing.py is the other end.

# Pack `x` for the engine. With `singles`, a number without dimensions is marked as one that may
# be a scalar or a vector. `name` says where `x` came from, for errors.
pack <- function(x, singles = FALSE, name = "x") {
  if (is.null(x)) {
    NULL
  } else if (isS4(x) && methods::is(x, "Matrix")) {
    if (methods::is(x, "sparseMatrix")) pack_sparse(x) else pack_array(as.matrix(x))
  } else if (inherits(x, "POSIXlt")) {
    pack_array(as.POSIXct(x), singles)
  } else if (is.list(x)) {
    pack_list(x, singles && !is.data.frame(x), name)
  } else if (typeof(x) %in% c("double", "integer", "logical", "character")) {
    pack_array(x, singles && !inherits(x, "AsIs"))
  } else {
    abort(
      sprintf("`%s` is of class %s, which a JAX model cannot take.", name, class(x)[1]),
      "Give numbers, logicals, factors, strings, matrices or lists of them, or leave it out."
    )
  }
}

pack_list <- function(x, singles, name) {
  names <- names(x)
  if (!is.null(names)) check_named_list(x, name)
  places <- paste0(name, if (is.null(names)) sprintf("[[%d]]", seq_along(x)) else "$", names)
  items <- lapply(seq_along(x), function(k) pack(.subset2(x, k), singles, places[k]))
  list(tmbpy_type = "list", items = items, names = if (!is.null(names)) as.list(enc2utf8(names)))
}

# A list that Python takes for a dict even when it is empty.
pack_named <- function(x, singles = FALSE, name = "x") {
  pack(stats::setNames(as.list(x), as.character(names(x))), singles, name)
}

pack_array <- function(x, single = FALSE) {
  dim <- if (!is.null(dim(x))) dim(x) else if (!single || length(x) != 1) length(x)
  x <- if (is.factor(x)) as.integer(x) - 1L else as.vector(unclass(x))
  content <- if (is.character(x)) {
    lapply(enc2utf8(x), function(text) if (!is.na(text)) text)
  } else {
    writeBin(x, raw(), endian = "little")
  }
  list(tmbpy_type = typeof(x), content = content, dim = as.list(unname(dim)))
}

# Every storage class becomes general and compressed, with implied entries written out.
pack_sparse <- function(x) {
  x <- methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
  list(tmbpy_type = "sparse", x = pack(x@x), i = pack(x@i), p = pack(x@p), dim = as.list(x@Dim))
}

unpack <- function(x) {
  if (!is.list(x)) {
    return(x)
  }
  switch(x$tmbpy_type,
    list = stats::setNames(lapply(x$items, unpack), unlist(x$names)),
    sparse = methods::new(
      "dgCMatrix",
      x = unpack(x$x), i = unpack(x$i), p = unpack(x$p), Dim = unpack(x$dim)
    ),
    unpack_array(x$tmbpy_type, x$content, unlist(x$dim))
  )
}

unpack_array <- function(type, content, dim) {
  x <- readBin(content, type, prod(dim), endian = "little")
  if (type == "character") Encoding(x[validUTF8(x)]) <- "UTF-8"
  if (length(dim) > 1) dim(x) <- dim
  x
}

# A file's path as bytes, which no conversion between encodings can change.
pack_path <- function(path) {
  charToRaw(if (.Platform$OS.type == "windows") enc2utf8(path) else enc2native(path))
}
