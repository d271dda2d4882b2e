"""Counts on a grid, with a Gaussian field whose correlation decays exponentially with distance."""

import jax.numpy as jnp
import numpy as np
from tmbpy import dmvnorm


def objective(p, data):
    field = dmvnorm(p["u"], 0, jnp.exp(-p["a"] * data["distance"]), log=True)
    eta = data["X"] @ p["b"] + jnp.exp(p["log_sigma"]) * p["u"]
    return -field - (data["y"] * eta - jnp.exp(eta)).sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    side = 6 if small else 10
    sites = np.indices((side, side)).reshape(2, -1).T
    distance = np.linalg.norm(sites[:, None] - sites, axis=2)
    u = np.linalg.cholesky(np.exp(-0.5 * distance)) @ rng.normal(size=len(sites))
    X = 0.1 * np.column_stack([np.ones(len(sites)), rng.normal(size=len(sites))])
    y = rng.poisson(np.exp(X @ [25 if small else 15, 1] + 0.7 * u))
    return {
        "data": {"y": y, "X": X, "distance": distance},
        "parameters": {"b": np.zeros(2), "a": 1.4, "log_sigma": -0.7, "u": np.zeros(len(sites))},
        "random": ["u"],
        "lower": np.array([-100, -100, 0.01, -3]),
        "upper": np.array([100.0, 100, 3, 3]),
    }
