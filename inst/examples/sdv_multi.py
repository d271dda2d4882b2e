"""Stochastic volatility of correlated returns. Rows are series, columns are days."""

import jax.numpy as jnp
import numpy as np
from tmbpy import dautoreg, dmvnorm, unstructured


def objective(p, data):
    h, phi = p["h"], p["phi"]
    stationary_sd = jnp.exp(p["log_sigma"]) / jnp.sqrt(1 - phi**2)
    process = dautoreg(h, 0, phi[:, None], log=True, scale=stationary_sd[:, None])
    log_sd = (p["mu_x"] + h.T) / 2
    correlation = unstructured(len(h)).corr(p["off_diag_x"])
    observed = dmvnorm(data["y"].T * jnp.exp(-log_sd), 0, correlation, log=True)
    return log_sd.sum() - process.sum() - observed.sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    days = 200 if small else 945
    phi, sigma = (0.9, 0.45) if small else (0.95, 0.25)
    h = rng.normal(0, sigma, size=(3, days))
    h[:, 0] /= np.sqrt(1 - phi**2)
    for t in range(1, days):
        h[:, t] += phi * h[:, t - 1]
    factor = np.array([[1, 0, 0], [-1.3, 1, 0], [-1.1, 0.8, 1]])
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    bounds = np.repeat([0.99, 3, 3, 5], 3)
    return {
        "data": {"y": np.exp((h - 1) / 2) * (factor @ rng.normal(size=(3, days)))},
        "parameters": {
            "phi": np.full(3, 0.97),
            "log_sigma": np.full(3, -1.7),
            "mu_x": np.full(3, -0.5),
            "off_diag_x": np.zeros(3),
            "h": np.zeros((3, days)),
        },
        "random": ["h"],
        "lower": -bounds,
        "upper": bounds,
    }
