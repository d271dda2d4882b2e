# Poisson counts on a lattice, with a field that is AR(1) down the columns and along the rows.
objective <- function(parameters, data) {
  getAll(parameters, data)
  down <- function(x) dautoreg(x, phi = tanh(transf_phi1), log = TRUE)
  along <- function(x) dautoreg(x, phi = tanh(transf_phi2), log = TRUE)
  -dseparable(down, along)(eta) - sum(dpois(N, exp(eta), log = TRUE))
}
