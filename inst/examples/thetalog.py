"""Theta-logistic population growth: a nonlinear state-space model of log abundance."""

import jax.numpy as jnp
import numpy as np
from tmbpy import adreport, dnorm


def objective(p, data):
    rate, theta, X = jnp.exp(p["logr0"]), jnp.exp(p["logtheta"]), p["X"]
    adreport(K=jnp.exp(p["logK"]))
    expected = X[:-1] + rate * (1 - jnp.exp(theta * (X[:-1] - p["logK"])))
    process = dnorm(X[1:], expected, jnp.exp(p["logQ"] / 2), log=True)
    observed = dnorm(data["y"], X, jnp.exp(p["logR"] / 2), log=True)
    return -process.sum() - observed.sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    steps = 150 if small else 200
    X = np.full(steps, 2.0)
    for t in range(1, steps):
        X[t] = X[t - 1] + 0.2 * (1 - np.exp(X[t - 1]) / 800) + rng.normal(0, 0.2)
    return {
        "data": {"y": rng.normal(X, 0.2)},
        "parameters": {
            "X": np.zeros(steps),
            "logr0": 0.0,
            "logtheta": 0.0,
            "logK": 6.0,
            "logQ": 0.0,
            "logR": 0.0,
        },
        "random": ["X"],
        "lower": None,
        "upper": None,
    }
