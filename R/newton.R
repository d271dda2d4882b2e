#' Minimise a function by Newton's method
#'
#' For functions of your own with a sparse or dense Hessian. Models do not use it: the engine has
#' its own search for the mode.
#'
#' @param par Start values.
#' @param fn,gr,he The function, its gradient and its Hessian.
#' @param trace Print a line for each iteration?
#' @param maxit The most iterations.
#' @param tol,grad.tol,step.tol The search ends when no element of the gradient exceeds `grad.tol`,
#'   or none of the step exceeds `step.tol`.
#' @param alpha The step length without `smartsearch`.
#' @param smartsearch Add to the Hessian's diagonal until it is positive definite and the step
#'   lowers `fn`?
#' @param mgcmax A gradient element above this is an error.
#' @param super,silent,ustep,power,u0,tol10,env Cannot matter: they tune TMB's own search.
#' @param ... Any other argument gives a warning.
#' @return A list of `par`, and the `value`, `gradient` and `hessian` there, and `iterations`.
#' @examples
#' newton(c(1, 2), function(x) sum(exp(x) - x), function(x) exp(x) - 1, function(x) diag(exp(x)))
#' @export
newton <- function(par, fn, gr, he, trace = 1, maxit = 100, tol = 1e-8, alpha = 1,
                   smartsearch = TRUE, mgcmax = 1e60, super = TRUE, silent = TRUE, ustep = 1,
                   power = 0.5, u0 = 1e-4, grad.tol = tol, step.tol = tol, tol10 = 1e-3,
                   env = environment(), ...) {
  warn_unused(list(...), "newton")
  check_numeric(par, "par")
  check_flags(smartsearch = smartsearch)
  converged <- FALSE
  for (iteration in seq_len(as_count(maxit, "maxit"))) {
    gradient <- as.vector(gr(par))
    steepness <- max(abs(gradient))
    if (!isTRUE(steepness <= mgcmax)) {
      abort(sprintf("The gradient is %g in iteration %d. Start elsewhere.", steepness, iteration))
    }
    if (trace > 0) cat("iter:", iteration, " value:", fn(par), " mgc:", steepness, "\n")
    if (converged <- steepness < grad.tol) break
    step <- if (smartsearch) {
      damped_step(par, fn, gradient, he(par))
    } else {
      alpha * as.vector(Matrix::solve(he(par), gradient))
    }
    par <- par - step
    if (converged <- max(abs(step)) < step.tol) break
  }
  if (!converged && max(abs(gr(par))) >= grad.tol) {
    warning("`newton()` did not converge in `maxit` iterations.", call. = FALSE)
  }
  list(par = par, value = fn(par), gradient = gr(par), hessian = he(par), iterations = iteration)
}

damped_step <- function(par, fn, gradient, hessian) {
  hessian <- Matrix::forceSymmetric(methods::as(hessian, "CsparseMatrix"))
  value <- fn(par)
  for (shift in c(0, max(abs(Matrix::diag(hessian)), 1e-8) * 4^(-8:40))) {
    factor <- tryCatch(
      Matrix::Cholesky(hessian, LDL = FALSE, Imult = shift),
      warning = function(condition) NULL, error = function(condition) NULL
    )
    if (!is.null(factor)) {
      step <- as.vector(Matrix::solve(factor, gradient))
      if (isTRUE(fn(par - step) <= value + 1e-13 * abs(value))) {
        return(step)
      }
    }
  }
  abort("No step lowers `fn`. Check that `gr` and `he` are its derivatives, and finite.")
}
