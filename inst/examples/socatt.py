"""Ordinal answers to a survey: a cumulative logit model with an effect for each respondent."""

import jax
import jax.numpy as jnp
import numpy as np
from tmbpy import adreport, dnorm


def objective(p, data):
    y, u = data["y"], p["u"]
    alpha = jnp.cumsum(jnp.append(p["tmpk"][0], jnp.exp(p["tmpk"][1:])))
    adreport(alpha=alpha)
    eta = data["X"] @ p["b"] + jnp.exp(p["logsigma"]) * u[data["group"]]
    top = len(alpha)
    up_to = jnp.where(y == top, 1, jax.nn.sigmoid(alpha[np.minimum(y, top - 1)] - eta))
    below = jnp.where(y == 0, 0, jax.nn.sigmoid(alpha[np.maximum(y - 1, 0)] - eta))
    return -dnorm(u, log=True).sum() - jnp.log(1e-20 + (up_to - below)).sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    respondents = 48 if small else 264
    group = np.repeat(np.arange(respondents), 4)
    X = np.eye(4)[group % 4, 1:]
    eta = X @ [2.0, 0.7, 2.5] + 2 * rng.normal(size=respondents)[group]
    y = np.searchsorted([-3.0, -1.5, 0.5, 1.5, 2.5, 3.5], rng.logistic(eta))
    return {
        "data": {"y": y, "X": X, "group": group},
        "parameters": {
            "b": np.zeros(3),
            "logsigma": 1.0,
            "tmpk": np.zeros(6),
            "u": np.zeros(respondents),
        },
        "random": ["u"],
        "lower": None,
        "upper": None,
    }
