"""Logistic growth of trees with a random asymptote. The trees repeat, to make the model large."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit


def objective(p, data):
    beta, u = p["beta"], p["u"]
    tree = np.arange(len(u)) % len(data["y"])
    growth = jax.nn.sigmoid((data["age"] - 726 - beta[1]) / (356 + beta[2]))
    residuals = data["y"][tree] - (192 + beta[0] + u)[:, None] * growth[tree]
    trees = p["log_sigma_u"] + 0.5 * (u / jnp.exp(p["log_sigma_u"])) ** 2
    observed = p["log_sigma"] + 0.5 * (residuals / jnp.exp(p["log_sigma"])) ** 2
    return trees.sum() + observed.sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    age = np.tile(np.linspace(120, 1560, 7), (5, 1))
    growth = expit((age - 726) / 356)
    asymptotes = rng.normal(0, 30, size=(5, 1))
    noise = rng.normal(0, 8, size=age.shape)
    # Five trees say little about the mean curve: centring keeps its estimate inside the bounds.
    y = (192 + asymptotes - asymptotes.mean()) * growth + noise - 0.9 * noise.mean(axis=0)
    return {
        "data": {"y": y, "age": age},
        "parameters": {
            "beta": np.zeros(3),
            "log_sigma": 1.0,
            "log_sigma_u": 2.0,
            "u": np.zeros(50 if small else 5000),
        },
        "random": ["u"],
        "lower": np.array([-10.0, -10, -10, -5, -5]),
        "upper": np.array([10.0, 10, 10, 5, 5]),
    }
