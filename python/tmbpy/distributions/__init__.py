"""Densities, distribution functions, special functions and Gaussian fields, in JAX."""
