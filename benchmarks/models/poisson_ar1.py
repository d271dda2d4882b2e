"""Poisson counts with group means and an AR(1) process on the log scale."""

import jax
import jax.numpy as jnp
from tmbpy import dnorm, dpois


def objective(p: dict[str, jax.Array], data: dict[str, jax.Array]) -> jax.Array:
    u, phi, sigma = p["u"], jnp.tanh(p["transf_phi"]), jnp.exp(p["log_sigma"])
    return -(
        dnorm(u[0], 0, sigma / jnp.sqrt(1 - phi**2), log=True)
        + dnorm(u[1:], phi * u[:-1], sigma, log=True).sum()
        + dpois(data["y"], jnp.exp(p["beta"][data["group"]] + u), log=True).sum()
    )
