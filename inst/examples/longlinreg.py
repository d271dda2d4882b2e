"""A straight line through a million points: much data, and no random effects."""

import jax.numpy as jnp
import numpy as np
from tmbpy import dnorm


def objective(p, data):
    return -dnorm(data["Y"], p["a"] + p["b"] * data["x"], jnp.exp(p["logSigma"]), log=True).sum()


def simulate(seed=1, small=False):
    x = np.linspace(0, 10, 200 if small else 10**6)
    return {
        "data": {"Y": np.random.default_rng(seed).normal(1 + 2 * x), "x": x},
        "parameters": {"a": 0.0, "b": 0.0, "logSigma": 0.0},
        "random": [],
        "lower": None,
        "upper": None,
    }
