# Small JAX models, written on the spot.

# Write, compile and load a Python model for the calling test, and return its name for `DLL`.
local_python_model <- function(..., name = "model", frame = parent.frame()) {
  stem <- file.path(withr::local_tempdir(.local_envir = frame), name)
  writeLines(c("import jax.numpy as jnp", "import tmbpy", ...), paste0(stem, ".py"))
  local_loaded(stem, frame)
}

local_loaded <- function(stem, frame = parent.frame()) {
  compile(paste0(stem, ".py"))
  library <- dynlib(stem)
  dyn.load(library)
  withr::defer(dyn.unload(library), frame)
  basename(stem)
}

# An object for `objective(p, data)` with these lines as its body.
python_object <- function(body, data = list(), parameters = list(a = 1), ..., silent = TRUE,
                          frame = parent.frame()) {
  DLL <- local_python_model("def objective(p, data):", paste0("    ", body), frame = frame)
  MakeADFun(data, parameters, ..., DLL = DLL, silent = silent)
}

# y ~ N(mu + u, 1) with u ~ N(0, sd^2), so that y ~ N(mu, 1 + sd^2).
shrinkage_y <- c(-1, 2, 3, 8)
shrinkage_object <- function(..., frame = parent.frame()) {
  body <- c(
    "sd = jnp.exp(p['log_sd'])",
    "tmbpy.adreport(sd=sd, fitted=(p['mu'] + p['u']).reshape(2, 2, order='F'))",
    "tmbpy.report(total=data['y'].sum(), residual=data['y'] - p['mu'] - p['u'])",
    "prior = tmbpy.dnorm(p['u'], 0, sd, log=True).sum()",
    "return -prior - tmbpy.dnorm(data['y'], p['mu'] + p['u'], 1, log=True).sum()"
  )
  parameters <- list(mu = 0, u = numeric(4), log_sd = 0)
  python_object(body, list(y = shrinkage_y), parameters, random = "u", ..., frame = frame)
}

shrinkage_marginal <- function(x, y = shrinkage_y) {
  -sum(dnorm(y, x[1], sqrt(1 + exp(2 * x[2])), log = TRUE))
}

shrinkage_mode <- function(x) {
  (shrinkage_y - x[1]) * exp(2 * x[2]) / (1 + exp(2 * x[2]))
}

# Run a function in a new R process that has tmbpy loaded in the same way as this one.
in_new_process <- function(code, ..., env = character()) {
  checkout <- if (pkgload::is_dev_package("tmbpy")) getNamespaceInfo("tmbpy", "path")
  environment(code) <- globalenv()
  run <- function(checkout, code, arguments) {
    if (is.null(checkout)) {
      library(tmbpy)
    } else {
      pkgload::load_all(checkout, export_all = FALSE, helpers = FALSE, quiet = TRUE)
    }
    do.call(code, arguments)
  }
  callr::r(run, list(checkout, code, list(...)), env = c(callr::rcmd_safe_env(), env))
}
