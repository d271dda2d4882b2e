"""Small models with known answers."""

import jax.numpy as jnp
import numpy as np
import tmbpy


def model_a():
    """Four normal observations of variance 1, with the mean `mu`. Fitted."""

    def objective(p, data):
        tmbpy.adreport(growth=jnp.exp(p["mu"]))
        return -tmbpy.dnorm(data["y"], p["mu"], 1.0, log=True).sum()

    obj = tmbpy.MakeADFun(objective, {"mu": 0.0}, {"y": [1.0, 2, 3, 6]})
    tmbpy.fit(obj, tol=1e-10)
    return obj


def ar1_covariance(size, sd, rho):
    return sd**2 * rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def state_space(observe, y, reported=None, **options):
    """An AR(1) state of correlation 0.6, and the log densities `observe(y, mu + u)`."""

    def objective(p, data):
        state, sd = p["mu"] + p["u"], jnp.exp(p["log_sd"])
        if reported:
            tmbpy.adreport(value=reported(state))
        prior = tmbpy.dautoreg(p["u"], phi=0.6, scale=sd, log=True)
        return -prior - observe(data["y"], state).sum()

    parameters = {"mu": 0.5, "log_sd": -0.2, "u": np.zeros(len(y))}
    obj = tmbpy.MakeADFun(objective, parameters, {"y": y}, **{"random": "u", **options})
    obj.fn(obj.par)
    return obj


def normal(y, state):
    keep = tmbpy.indicator(y)
    terms = keep * tmbpy.dnorm(y, state, 0.5, log=True)
    if keep.tails:
        terms += keep.cdf_lower * tmbpy.pnorm(y, state, 0.5, log_p=True)
        terms += keep.cdf_upper * tmbpy.pnorm(y, state, 0.5, lower_tail=False, log_p=True)
    return terms


def poisson(y, state):
    return tmbpy.indicator(y) * tmbpy.dpois(y, jnp.exp(state), log=True)


def marginal_covariance(size, log_sd=-0.2):
    """Of the observations under `normal`."""
    return ar1_covariance(size, np.exp(log_sd), 0.6) + 0.25 * np.eye(size)


NORMAL_Y = np.array([0.3, 1.9, 2.4, 0.1, -1.2, -0.4, 1.1, 0.8])
COUNTS = np.array([2.0, 5, 9, 3, 0, 0, 1, 4])
