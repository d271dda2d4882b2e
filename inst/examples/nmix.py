"""An N-mixture model: repeated counts at sites of unknown abundance, with observer effects."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import comb, expit
from tmbpy import dpois

EPSILON = 1e-12


def objective(p, data):
    y, N, u = data["y"], data["N"], p["u"]
    logit = p["p0"] + p["p1"] * data["x"][:, None] + jnp.exp(p["log_sigma"]) * u[data["observer"]]
    detection = jax.nn.sigmoid(logit)
    seen, missed = jnp.log(detection + EPSILON), jnp.log(1 + EPSILON - detection)
    # One row a site and one column a candidate abundance; an impossible one has no ways.
    ways = comb(N[:, None], y[:, None, :]).prod(axis=2)
    possible = ways > 0
    log_terms = (
        dpois(N, jnp.exp(p["log_lambda"]), log=True)
        + (y * (seen - missed)).sum(axis=1, keepdims=True)
        + N * missed.sum(axis=1, keepdims=True)
    )
    likelihood = (ways * jnp.exp(jnp.where(possible, log_terms, 0))).sum(axis=1)
    return 0.5 * (u**2).sum() - jnp.log(EPSILON + likelihood).sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    sites, visits, observers = (40, 6, 12) if small else (100, 10, 40)
    x = rng.normal(size=sites)
    observer = (np.arange(sites * visits) * observers // (sites * visits)).reshape(sites, visits)
    detection = expit(1 + x[:, None] + 0.7 * rng.normal(size=observers)[observer])
    abundance = np.minimum(rng.poisson(5, size=(sites, 1)), 20)
    y = rng.binomial(abundance, detection)
    return {
        "data": {"y": y, "x": x, "N": np.arange(21), "observer": observer},
        "parameters": {
            "log_lambda": 1.6,
            "p0": 1.0,
            "p1": 1.0,
            "log_sigma": 0.0,
            "u": np.zeros(observers),
        },
        "random": ["u"],
        "lower": None,
        "upper": None,
    }
