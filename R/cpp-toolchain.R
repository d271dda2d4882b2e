# The C++ compiler and its flags as R is configured, each as a vector of words.
# `variables` are make variables that the user gave to compile().
cpp_toolchain <- function(variables = list()) {
  eigen <- system.file("include", package = "RcppEigen")
  if (!nzchar(eigen)) {
    abort("C++ templates need Eigen's headers.", "Run `install.packages(\"RcppEigen\")`.")
  }
  settings <- make_settings(variables)
  version <- compiler_version(settings$compiler)
  is_gcc <- any(grepl("Free Software Foundation", version, fixed = TRUE))
  list(
    compiler = settings$compiler,
    version = c(version, R.version.string, unname(tools::md5sum(eigen_macros(eigen)))),
    shared_flags = c(
      settings$base, "-isystem", R.home("include"), "-isystem", eigen,
      "-fvisibility-inlines-hidden",
      # Unique symbols would keep an edited template from being loaded again.
      if (is_gcc) c("-fno-gnu-unique", "-ftrack-macro-expansion=0")
    ),
    template_flags = c(settings$template, if (is_gcc) "-fmax-errors=1" else "-ferror-limit=1"),
    link_flags = c(settings$link, if (Sys.info()[["sysname"]] == "Linux") elf_link_flags)
  )
}

# Each template keeps to its own symbols, whichever others are loaded.
elf_link_flags <- c("-Wl,-Bsymbolic", "-ldl")

eigen_macros <- function(eigen) {
  file.path(eigen, "Eigen", "src", "Core", "util", "Macros.h")
}

make_settings <- function(variables) {
  names(variables) <- sub("^CXX$", "CXX17", names(variables))
  wanted <- c(
    compiler = "$(CXX17)",
    base = "$(CXX17STD) $(CXX17PICFLAGS)",
    template = paste(
      "$(CPPFLAGS) $(CLINK_CPPFLAGS) $(PKG_CPPFLAGS) $(PKG_CXXFLAGS)",
      # R's own CXXFLAGS would optimise, which takes longer than it saves.
      paste(sprintf("$(%s)", grep("^CXX[0-9]*FLAGS$", names(variables), value = TRUE)),
        collapse = " "
      )
    ),
    link = paste(
      "$(SHLIB_CXX17LDFLAGS) $(LIBR0) $(LDFLAGS) $(PKG_LIBS)",
      "$(LAPACK_LIBS) $(BLAS_LIBS) $(FLIBS) $(LIBR)"
    )
  )
  query <- tempfile(fileext = ".mk")
  on.exit(unlink(query))
  writeLines(c(sprintf("$(info tmbpy=%s)", wanted), "tmbpy-settings: ; @:"), query)
  output <- run_quietly(c(
    split_words(Sys.getenv("MAKE", "make")), "-s", rbind("-f", c(makevars_files(), query)),
    make_assignments(variables), "tmbpy-settings"
  ))
  values <- sub("^tmbpy=", "", grep("^tmbpy=", output, value = TRUE))
  if (length(values) != length(wanted)) {
    abort("C++ templates need GNU make, to read R's compiler settings. It said:", output)
  }
  stats::setNames(lapply(values, split_words), names(wanted))
}

# The files that R CMD SHLIB reads, in its order.
makevars_files <- function() {
  makeconf <- file.path(paste0(R.home("etc"), Sys.getenv("R_ARCH")), "Makeconf")
  c(Filter(file.exists, "Makevars"), makeconf, tools::makevars_site(), tools::makevars_user())
}

# A value may refer to another variable, as in "$(BLAS_LIBS)", but it runs nothing.
make_assignments <- function(variables) {
  names <- names_or_blank(variables)
  for (k in seq_along(variables)) {
    if (!grepl("^[A-Z][A-Z0-9_]*$", names[k])) {
      abort(
        sprintf("`compile()` has no argument `%s`.", names[k]),
        "Further arguments are make variables, such as `PKG_LIBS = \"-lgsl\"`."
      )
    }
    check_string(variables[[k]], names[k])
  }
  values <- gsub("\\$(?!\\(\\w+\\))", "$$", as.character(variables), perl = TRUE)
  sprintf("%s=%s", names, values)
}

compiler_version <- function(compiler) {
  version <- if (length(compiler)) run_quietly(c(compiler, "--version"))
  if (!length(version) || !is.null(attr(version, "status"))) {
    abort(
      sprintf("R's C++17 compiler, \"%s\", does not run.", paste(compiler, collapse = " ")),
      "Install g++ or clang++, or name one as CXX17 in ~/.R/Makevars."
    )
  }
  version
}

# Words as a shell would part them, with quotes and backslashes, but with nothing expanded.
split_words <- function(text) {
  piece <- "'[^']*'|\"(?:\\\\.|[^\"\\\\])*\"|\\\\."
  text <- paste(text, collapse = " ")
  words <- regmatches(text, gregexpr(sprintf("(?:%s|\\S)+", piece), text, perl = TRUE))[[1]]
  found <- gregexpr(piece, words, perl = TRUE)
  regmatches(words, found) <- lapply(regmatches(words, found), function(pieces) {
    inside <- substring(pieces, 2, nchar(pieces) - !startsWith(pieces, "\\"))
    ifelse(startsWith(pieces, "\""), gsub("\\\\([\"\\\\$`])", "\\1", inside), inside)
  })
  words
}

shell_command <- function(words) {
  paste(shQuote(words), collapse = " ")
}

# A program's output, with the attribute "status" if it fails. The exit code 127 would be an R
# error, so every failure becomes 1.
run_quietly <- function(words) {
  command <- sprintf("LC_ALL=C %s 2>&1 || exit 1", shell_command(words))
  readable(suppressWarnings(system(command, intern = TRUE)))
}

# Source lines may be Latin-1.
readable <- function(lines) {
  invalid <- !validUTF8(lines)
  lines[invalid] <- iconv(lines[invalid], "latin1", "UTF-8")
  lines
}

# Run commands side by side while the engine starts, which takes about as long.
# Gives their output, with the attribute "status" if any fails.
run_compilers <- function(commands) {
  logs <- tempfile(rep("compile", length(commands)))
  failed <- tempfile("failed")
  on.exit(unlink(c(logs, failed)))
  jobs <- sprintf("{ %s; } > %s 2>&1 || : > %s", commands, shQuote(logs), shQuote(failed))
  script <- c("LC_ALL=C; export LC_ALL", sprintf("{ %s; } &", jobs[-1]), jobs[1], "wait")
  shell <- pipe(paste(script, collapse = "\n"), "r")
  tryCatch(warm_engine(), finally = close(shell))
  output <- readable(unlist(lapply(logs, readLines, warn = FALSE)))
  structure(output, status = if (file.exists(failed)) 1L)
}
