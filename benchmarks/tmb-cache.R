# Builds of C++ templates under real TMB. Each takes minutes, so they are kept between runs.

tmb_cache_root <- function() {
  Sys.getenv("TMBPY_TMB_CACHE", file.path(checkout_root, ".cache", "tmb"))
}

r_config <- function(name) {
  system2(file.path(R.home("bin"), "R"), c("CMD", "config", name), stdout = TRUE)
}

# `options` are arguments of TMB::compile(). TMB's binaries depend on Matrix's and Eigen's headers.
tmb_cache_key <- function(template, options) {
  versions <- vapply(
    c("TMB", "Matrix", "RcppEigen"), function(name) format(utils::packageVersion(name)), ""
  )
  description <- tempfile()
  on.exit(unlink(description))
  writeLines(c(
    readLines(template), versions, R.version.string, R.version$platform,
    r_config("CXX"), r_config("CXXFLAGS"), paste(names(options), unlist(options))
  ), description)
  substr(unname(tools::md5sum(description)), 1, 12)
}

compile_with_tmb <- function(folder, file, options) {
  callr::r(
    function(file, options) {
      time <- system.time(do.call(TMB::compile, c(list(file), options)))
      list(cpu = sum(time[c("user.self", "sys.self", "user.child", "sys.child")]),
           wall = time[["elapsed"]])
    },
    list(file, options), wd = folder,
    stdout = file.path(folder, "compile.log"), stderr = "2>&1"
  )
}

# The template's build: list(library, cpu, wall, cached), the times being those of its compilation.
tmb_build <- function(template, options = list(framework = "TMBad")) {
  name <- tools::file_path_sans_ext(basename(template))
  folder <- file.path(tmb_cache_root(), paste0(name, "-", tmb_cache_key(template, options)))
  # Written last, so a build that was interrupted is made again.
  record <- file.path(folder, "compile-time.dcf")
  cached <- file.exists(record)
  if (!cached) {
    message("Compiling ", basename(template), " with TMB, once, in ", folder)
    unlink(folder, recursive = TRUE)
    dir.create(folder, recursive = TRUE)
    file.copy(template, folder)
    time <- compile_with_tmb(folder, basename(template), options)
    write.dcf(time, record)
    unlink(file.path(folder, paste0(name, ".o")))
  }
  time <- read.dcf(record)[1, ]
  list(
    library = file.path(normalizePath(folder), paste0(name, .Platform$dynlib.ext)),
    cpu = as.numeric(time[["cpu"]]), wall = as.numeric(time[["wall"]]), cached = cached
  )
}
