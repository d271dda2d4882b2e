"""Nonlinear random-effect models by the Laplace approximation, with TMB's interface."""

import jax

# Likelihoods need double precision, also in the arrays that a model makes before it is traced.
jax.config.update("jax_enable_x64", True)
