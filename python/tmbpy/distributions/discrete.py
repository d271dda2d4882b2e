"""Densities of counts. Between the integers each follows its formula, as in TMB."""

import jax.numpy as jnp
from jax import Array, lax

from tmbpy.distributions.arguments import (
    Numbers,
    as_flag,
    as_floats,
    common_shape,
    elementwise,
    require_one,
)
from tmbpy.distributions.domains import from_log, nan_unless
from tmbpy.distributions.factorials import log_choose, log_factorial, log_rising_excess
from tmbpy.distributions.logspace import softplus, xlog1my, xlogy
from tmbpy.errors import InputError

# A negative binomial of this size is Poisson to rounding.
LARGEST_SIZE = 1e100
_LOG_SIZES = (-40.0, 230.0)


def _poisson(x: Array, mean: Array) -> Array:
    return xlogy(_possible(x), mean) - mean - log_factorial(x)


def _possible(count: Array) -> Array:
    """A negative count has density 0 by its factorial, which another infinity must not cancel."""
    return jnp.where(count < 0, 0.0, count)


def _nbinom_coefficient(x: Array, size: Array) -> Array:
    return log_rising_excess(size, _possible(x)) - log_factorial(x)


def _nbinom_by_mean(x: Array, size: Array, mu: Array) -> Array:
    size = jnp.where(size > LARGEST_SIZE, LARGEST_SIZE, size)
    kernel = xlogy(_possible(x), mu) - (size + x) * jnp.log1p(mu / size)
    return kernel + _nbinom_coefficient(x, size)


def _nbinom_by_prob(x: Array, size: Array, prob: Array) -> Array:
    kernel = size * jnp.log(prob) + xlog1my(_possible(x), prob)
    return kernel + (_nbinom_coefficient(x, size) + x * jnp.log(size))


def _nbinom_by_variance(x: Array, mu: Array, var: Array) -> Array:
    excess = var - mu
    poisson = excess == 0
    size = jnp.where(poisson, LARGEST_SIZE, mu * mu / jnp.where(poisson, 1.0, excess))
    # At the Poisson limit, this term is 0 and carries the derivative in the variance.
    share = jnp.where(poisson, excess, 0.0) / jnp.where(mu > 0, 2 * mu * mu, 1.0)
    return _nbinom_by_mean(x, size, mu) + share * ((x - mu) * (x - mu) - x)


def _zero_inflated(x: Array, value: Array, zip: Array) -> Array:
    zero = x == 0
    # Scaled by the larger term. Going through log(zip) would lose the derivative at zip = 0.
    at_zero = jnp.where(zero, value, 0.0)
    top = lax.stop_gradient(jnp.maximum(jnp.log(zip), at_zero))
    mixture = zip * jnp.exp(jnp.minimum(-top, 700.0)) + (1 - zip) * jnp.exp(at_zero - top)
    counted = value + jnp.log1p(-jnp.where(zero, 0.0, zip))
    return jnp.where(zero, top + jnp.log(mixture), counted) + nan_unless((zip >= 0) & (zip <= 1))


@elementwise
def dpois(x: Numbers, lambda_: Numbers, log: bool = False) -> Array:
    """Poisson density with mean `lambda_`."""
    return from_log(_poisson(x, lambda_), log)


@elementwise
def dbinom(x: Numbers, size: Numbers, prob: Numbers, log: bool = False) -> Array:
    """Binomial density: x successes in `size` trials."""
    kernel = xlogy(_possible(x), prob) + xlog1my(_possible(size - x), prob)
    return from_log(kernel + (log_choose(size, x) + nan_unless(size >= 0)), log)


@elementwise
def dbinom_robust(x: Numbers, size: Numbers, logit_p: Numbers, log: bool = False) -> Array:
    """Binomial density by the logit of the probability, accurate at any finite logit."""
    positive = logit_p > 0
    shared = jnp.log1p(jnp.exp(jnp.where(positive, -logit_p, logit_p)))
    kernel = jnp.where(positive, x - size, x) * logit_p - size * shared
    return from_log(kernel + (log_choose(size, x) + nan_unless(size >= 0)), log)


@elementwise
def dnbinom(
    x: Numbers, size: Numbers, prob: Numbers = None, mu: Numbers = None, log: bool = False
) -> Array:
    """Negative binomial density, by `prob` or by the mean `mu`; its variance is mu + mu²/size."""
    require_one("dnbinom", prob=prob, mu=mu)
    value = _nbinom_by_prob(x, size, prob) if mu is None else _nbinom_by_mean(x, size, mu)
    return from_log(value, log)


@elementwise
def dnbinom2(x: Numbers, mu: Numbers, var: Numbers, log: bool = False) -> Array:
    """Negative binomial density with mean `mu` and variance `var`, which is at least `mu`."""
    return from_log(_nbinom_by_variance(x, mu, var), log)


@elementwise
def dnbinom_robust(
    x: Numbers, log_mu: Numbers, log_var_minus_mu: Numbers, log: bool = False
) -> Array:
    """Negative binomial density by log(mu) and log(var − mu), accurate at any finite values."""
    lowest, highest = _LOG_SIZES
    log_size = 2 * log_mu - log_var_minus_mu
    log_size = jnp.where(log_size > highest, highest, log_size)
    # Below the lowest size, the coefficient of a positive count is a power of the size.
    bounded = jnp.where(log_size < lowest, lowest, log_size)
    power = jnp.where(x > 0, 1 - x, 0.0) * (log_size - bounded)
    coefficient = _nbinom_coefficient(x, jnp.exp(bounded)) + power
    kernel = x * log_mu - (jnp.exp(log_size) + x) * softplus(log_mu - log_size)
    return from_log(kernel + coefficient, log)


@elementwise
def dzipois(x: Numbers, lambda_: Numbers, zip: Numbers, log: bool = False) -> Array:
    """Density of a count that is 0 with probability `zip`, and otherwise Poisson."""
    return from_log(_zero_inflated(x, _poisson(x, lambda_), zip), log)


@elementwise
def dzinbinom(x: Numbers, size: Numbers, prob: Numbers, zip: Numbers, log: bool = False) -> Array:
    """Density of a count that is 0 with probability `zip`, and otherwise as in `dnbinom`."""
    return from_log(_zero_inflated(x, _nbinom_by_prob(x, size, prob), zip), log)


@elementwise
def dzinbinom2(x: Numbers, mu: Numbers, var: Numbers, zip: Numbers, log: bool = False) -> Array:
    """Density of a count that is 0 with probability `zip`, and otherwise as in `dnbinom2`."""
    return from_log(_zero_inflated(x, _nbinom_by_variance(x, mu, var), zip), log)


def dmultinom(x: Numbers, size: Numbers = None, prob: Numbers = None, log: bool = False) -> Array:
    """Multinomial density of the counts along the last axis of x.

    As in R, `prob` is divided by its sum. Counts that do not add up to `size` give NaN.
    """
    arrays = {"x": as_floats("x", x), "prob": as_floats("prob", prob)}
    x, prob = arrays.values()
    if x.ndim == 0 or x.shape[-1:] != prob.shape[-1:]:
        raise InputError(
            f"`x` has shape {x.shape} and `prob` has shape {prob.shape}.\n"
            "Give one count and one probability for each class, along the last axis."
        )
    common_shape("dmultinom", arrays)
    total = x.sum(axis=-1)
    constant = log_factorial(total) - log_factorial(x).sum(axis=-1)
    if size is not None:
        constant += nan_unless(jnp.abs(total - as_floats("size", size)) <= 1e-8 * total)
    # A missing count is in the constant alone, and so in no derivative.
    counts = jnp.where(x >= 0, x, 0.0)
    kernel = xlogy(counts, prob / prob.sum(axis=-1, keepdims=True)).sum(axis=-1)
    return from_log(kernel + constant, as_flag("log", log))
