# How fast R functions are recorded, against an S3 method that does nothing.
#
#   Rscript benchmarks/recording.R
#
# It needs the package installed, so that it is byte-compiled. Times are CPU seconds, the least of
# three runs. An operation is one call on AD values: arithmetic, a function, an index or an
# assignment.

cpu_time <- function(f) {
  min(replicate(3, system.time(f())[["user.self"]]))
}

`+.nothing` <- compiler::cmpfun(function(e1, e2) e1)

idle_method_time <- function(calls = 1e6) {
  x <- structure(1, class = "nothing")
  cpu_time(compiler::cmpfun(function() for (i in seq_len(calls)) x + x)) / calls
}

# `operations` is the count in one step.
loops <- list(
  arithmetic = list(operations = 4, objective = function(p, n) {
    x <- p$a
    for (i in seq_len(n)) x <- exp(-x) * p$a + 0.5
    x
  }),
  assignment = list(operations = 5, objective = function(p, n) {
    x <- numeric(n + 1)
    for (i in seq_len(n)) x[i + 1] <- p$a * x[i] + p$u[i]
    sum(x)
  }),
  density = list(operations = 5, objective = function(p, n) {
    nll <- 0
    for (i in seq_len(n)) nll <- nll - dnorm(p$u[i + 1], p$a * p$u[i], 2, log = TRUE)
    nll
  })
)

vectorised <- function(p, n) {
  -sum(dnorm(p$u[-1], p$a * p$u[-(n + 1)], 2, log = TRUE)) - sum(dpois(1, exp(p$u), log = TRUE))
}

# The recording alone, without the runs on plain numbers that MakeADFun() checks it against.
recording_time <- function(objective, n) {
  parameters <- list(a = 0.5, u = numeric(n + 1))
  record <- utils::getFromNamespace("ad_record_function", "tmbpy")
  start <- unlist(parameters, use.names = FALSE)
  cpu_time(function() record(function(p) objective(p, n), parameters, start))
}

idle <- idle_method_time()
rows <- lapply(loops, function(loop) {
  seconds <- vapply(c(1e4, 1e5), recording_time, 0, objective = loop$objective)
  each <- seconds[2] / 1e5 / loop$operations
  data.frame(
    `10^4 steps, s` = seconds[1], `10^5 steps, s` = seconds[2], growth = seconds[2] / seconds[1],
    `us an operation` = 1e6 * each, `times the idle method` = each / idle,
    check.names = FALSE
  )
})
cat(sprintf("An S3 method that does nothing: %.2f us\n\n", 1e6 * idle))
print(do.call(rbind, rows), digits = 3)
seconds <- vapply(c(1e5, 1e6), recording_time, 0, objective = vectorised)
cat(sprintf("\nVectorised Poisson AR(1), 10^%d steps: %.2f s", 5:6, seconds), "\n")
