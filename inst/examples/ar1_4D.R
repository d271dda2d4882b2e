# Poisson counts on a four-dimensional lattice, with a field that is AR(1) along each axis.
objective <- function(parameters, data) {
  getAll(parameters, data)
  ar1 <- function(x) dautoreg(x, phi = tanh(transf_phi), log = TRUE)
  -dseparable(ar1, ar1, ar1, ar1)(eta) - sum(N * eta - exp(eta))
}
