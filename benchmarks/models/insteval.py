"""Ratings of lectures, with crossed effects of student, lecturer and department."""

import jax
import jax.numpy as jnp
from tmbpy import dnorm


def objective(p: dict[str, jax.Array], data: dict[str, jax.Array]) -> jax.Array:
    sd = jnp.exp(p["log_sd"])
    mean = p["beta"][0] + p["beta"][1] * data["service"]
    nll = jnp.zeros(())
    for k, group in enumerate(("student", "lecturer", "department")):
        effects = p[f"u_{group}"]
        mean += effects[data[group]]
        nll -= dnorm(effects, 0, sd[k], log=True).sum()
    return nll - dnorm(data["y"], mean, sd[3], log=True).sum()
