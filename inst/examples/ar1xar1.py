"""Counts on a lattice, with a field that is AR(1) along the rows and along the columns."""

import jax.numpy as jnp
import numpy as np
from tmbpy import dautoreg, dpois, dseparable


def objective(p, data):
    field = dseparable(
        lambda x: dautoreg(x, phi=jnp.tanh(p["transf_phi1"]), log=True),
        lambda x: dautoreg(x, phi=jnp.tanh(p["transf_phi2"]), log=True),
    )
    return -field(p["eta"]) - dpois(data["N"], jnp.exp(p["eta"]), log=True).sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    shape, phis = ((15, 12), (0.6, 0.8)) if small else ((200, 200), (0.95, 0.975))
    eta = rng.normal(size=shape)
    for slices, phi in zip((eta, eta.T), phis, strict=True):
        for i in range(1, len(slices)):
            slices[i] = phi * slices[i - 1] + np.sqrt(1 - phi**2) * slices[i]
    start = np.arctanh(0.5)
    return {
        "data": {"N": rng.poisson(np.exp(eta))},
        "parameters": {"eta": np.zeros(shape), "transf_phi1": start, "transf_phi2": start},
        "random": ["eta"],
        "lower": None,
        "upper": None,
    }
