"""Counts on a four-dimensional lattice, with a field that is AR(1) along each axis."""

import jax.numpy as jnp
import numpy as np
from tmbpy import dautoreg, dseparable


def objective(p, data):
    eta, phi = p["eta"], jnp.tanh(p["transf_phi"])

    def ar1(x):
        return dautoreg(x, phi=phi, log=True)

    field = dseparable(ar1, ar1, ar1, ar1)(eta)
    return -field - (data["N"] * eta - jnp.exp(eta)).sum()


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    shape, phi = (4, 3, 4, 3) if small else (8, 8, 8, 8), 0.55
    eta = rng.normal(size=shape)
    for axis in range(4):
        slices = np.moveaxis(eta, axis, 0)
        for i in range(1, len(slices)):
            slices[i] = phi * slices[i - 1] + np.sqrt(1 - phi**2) * slices[i]
    return {
        "data": {"N": rng.poisson(np.exp(eta))},
        "parameters": {"eta": np.zeros(shape), "transf_phi": np.arctanh(0.5)},
        "random": ["eta"],
        "lower": None,
        "upper": None,
    }
