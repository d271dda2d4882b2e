# Running R functions on AD values.

# What `f` gives on AD values at `x`, as numbers worked out in R, with no engine.
traced <- function(f, x) {
  ad_running(ad_new_tape(), NULL, ad_numbers(ad_dense(ad_follow(f)(ad_inputs(x)))))
}

as_numbers <- function(x) {
  x <- ad_dense(x)
  attributes(x) <- ad_shape(x)
  x + 0
}

# Each expression in `x` must give on AD values what it gives on plain numbers.
expect_traced <- function(at, ..., frame = parent.frame()) {
  for (code in as.list(substitute(list(...)))[-1]) {
    f <- eval(call("function", as.pairlist(alist(x = )), code), frame) # nolint
    expect_equal(as_numbers(traced(f, at)), as_numbers(f(at)), label = deparse1(code))
  }
}

# Recorded at `start`, the engine must give `f`'s value at `at`, and its finite differences.
expect_taped <- function(f, start, at = start, tolerance = 1e-6) {
  tape <- MakeTape(f, start)
  expect_equal(tape(at), as_numbers(f(at)), tolerance = min(tolerance, 1e-8))
  differences <- numDeriv::jacobian(function(x) as.vector(as_numbers(f(x))), at)
  expect_equal(tape$jacobian(at), differences, tolerance = tolerance)
}

r_object <- function(func, parameters, ...) MakeADFun(func, parameters, ..., silent = TRUE)

r_fit <- function(func, parameters, ...) {
  obj <- r_object(func, parameters, ...)
  opt <- nlminb(obj$par, obj$fn, obj$gr, control = list(rel.tol = 1e-12))
  list(obj = obj, opt = opt, report = sdreport(obj))
}
