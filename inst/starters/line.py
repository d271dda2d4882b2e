"""A straight line with normal errors."""

import jax.numpy as jnp
import tmbpy


def objective(p, data):
    sd = jnp.exp(p["log_sd"])
    tmbpy.adreport(sd=sd)
    mean = p["intercept"] + p["slope"] * data["x"]
    return -tmbpy.dnorm(data["y"], mean, sd, log=True).sum()
