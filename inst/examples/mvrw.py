"""A random walk with correlated steps, observed with noise. Rows are states, columns times."""

import jax.numpy as jnp
import numpy as np
from tmbpy import adreport, dmvnorm, dnorm


def objective(p, data):
    rho, sds, u = jnp.tanh(p["transf_rho"]), jnp.exp(p["logsds"]), p["u"]
    adreport(rho=rho, sds=sds)
    states = np.arange(len(u))
    correlation = rho ** abs(states[:, None] - states)
    steps = dmvnorm(jnp.diff(u, axis=1).T, 0, correlation * jnp.outer(sds, sds), log=True)
    observed = dnorm(data["obs"], u, jnp.exp(p["logsdObs"])[:, None], log=True)
    return -steps.sum() - observed.sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    times, states = 60 if small else 100, np.arange(3)
    factor = np.linalg.cholesky(0.8 ** abs(states[:, None] - states))
    steps = np.array([[0.5], [1.25], [2.0]]) * (factor @ rng.normal(size=(3, times)))
    return {
        "data": {"obs": rng.normal(steps.cumsum(axis=1), 1.0)},
        "parameters": {
            "transf_rho": 0.1,
            "logsds": np.zeros(3),
            "logsdObs": np.zeros(3),
            "u": np.zeros((3, times)),
        },
        "random": ["u"],
        "lower": None,
        "upper": None,
    }
