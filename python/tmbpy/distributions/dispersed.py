"""Densities that are normalised by a series: Tweedie and Conway-Maxwell-Poisson."""

import jax.numpy as jnp
from jax import Array

from tmbpy.distributions.arguments import Numbers, elementwise
from tmbpy.distributions.callbacks import Direct, Inverse, Kernel
from tmbpy.distributions.domains import from_log, nan_unless, on_half_line
from tmbpy.distributions.factorials import log_factorial

_tweedie_log_sum = Direct("tweedie_log_sum", 2, Kernel("series", "tweedie_log_sum"))
_log_normaliser = Direct("compois_log_sum", 2, Kernel("series", "compois_log_sum"))
_log_mean = Direct("compois_log_mean", 2, Kernel("series", "compois_log_mean"))
_log_lambda = Inverse("compois_log_lambda", Kernel("series", "compois_log_lambda"), _log_mean)


@elementwise
def dtweedie(x: Numbers, mu: Numbers, phi: Numbers, p: Numbers, log: bool = False) -> Array:
    """Tweedie density with mean `mu` and variance phi · mu^p, for 1 < p < 2.

    At x = 0 it is the probability of 0.
    """
    log_mu, shape = jnp.log(mu), (2 - p) / (p - 1)
    log_zero = -jnp.exp((2 - p) * log_mu) / (phi * (2 - p))

    def formula(x: Array) -> Array:
        # The series does not depend on the mean, and so not on a typical model's random effects.
        log_x = jnp.log(x)
        z = shape * (log_x - jnp.log(phi * (p - 1))) - jnp.log(phi * (2 - p))
        series = _tweedie_log_sum(z, shape) - log_x
        return series - x * jnp.exp((1 - p) * log_mu) / (phi * (p - 1))

    valid = (p > 1) & (p < 2) & (phi > 0)
    return from_log(on_half_line(x, formula, 0.0) + log_zero + nan_unless(valid), log)


def _compois(x: Array, log_lambda: Array, nu: Array) -> Array:
    count = jnp.where(x < 0, 0.0, x)
    value = count * log_lambda - nu * log_factorial(count) - _log_normaliser(log_lambda, nu)
    return value + jnp.where(x < 0, -jnp.inf, 0.0)


@elementwise
def compois_calc_logZ(loglambda: Numbers, nu: Numbers) -> Array:
    """log Σ λʲ / (j!)^nu, the Conway-Maxwell-Poisson normalising constant."""
    return _log_normaliser(loglambda, nu)


@elementwise
def compois_calc_loglambda(logmean: Numbers, nu: Numbers) -> Array:
    """The log λ that gives a Conway-Maxwell-Poisson variable this log mean."""
    return _log_lambda(logmean, nu)


@elementwise
def dcompois(x: Numbers, mode: Numbers, nu: Numbers, log: bool = False) -> Array:
    """Conway-Maxwell-Poisson density, proportional to (modeˣ / x!)^nu."""
    return from_log(_compois(x, nu * jnp.log(mode), nu), log)


@elementwise
def dcompois2(x: Numbers, mean: Numbers, nu: Numbers, log: bool = False) -> Array:
    """Conway-Maxwell-Poisson density with this exact mean."""
    return from_log(_compois(x, _log_lambda(jnp.log(mean), nu), nu), log)
