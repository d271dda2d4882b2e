"""Distributions whose density, distribution function and quantiles are all elementary."""

import math

import jax.numpy as jnp
from jax import Array

from tmbpy.distributions.arguments import Numbers, elementwise
from tmbpy.distributions.domains import (
    from_log,
    log_probability,
    nan_unless,
    on_half_line,
    power_at_zero,
    within_support,
)
from tmbpy.distributions.logspace import log1mexp, softplus
from tmbpy.distributions.normal import HALF_LINE, REAL_LINE


def _from_hazard(hazard: Array, lower_tail: bool, log_p: bool) -> Array:
    """A tail probability from the cumulative hazard."""
    if not lower_tail:
        return from_log(-hazard, log_p)
    if log_p:
        return log1mexp(-hazard)
    # JAX differentiates expm1 as its value plus 1, which loses the upper tail.
    return jnp.where(hazard < 1, -jnp.expm1(-hazard), 1 - jnp.exp(-hazard))


def expit(z: Array) -> Array:
    """1 / (1 + e⁻ᶻ), with derivatives that keep their relative accuracy in both tails."""
    positive = z > 0
    odds = jnp.exp(jnp.where(positive, -z, z))
    return jnp.where(positive, 1.0, odds) / (1 + odds)


@elementwise
def dexp(x: Numbers, rate: Numbers = 1.0, log: bool = False) -> Array:
    """Exponential density."""
    return from_log(
        jnp.log(rate) - rate * jnp.where(x < 0, 0.0, x) + jnp.where(x < 0, -jnp.inf, 0.0), log
    )


@elementwise
def pexp(q: Numbers, rate: Numbers = 1.0, lower_tail: bool = True, log_p: bool = False) -> Array:
    """Exponential distribution function."""

    def formula(q: Array) -> Array:
        return _from_hazard(rate * q, lower_tail, log_p)

    return within_support(q, HALF_LINE, formula, lower_tail, log_p) + nan_unless(rate >= 0)


@elementwise
def qexp(p: Numbers, rate: Numbers = 1.0, lower_tail: bool = True, log_p: bool = False) -> Array:
    """Exponential quantile function."""
    return nan_unless(rate >= 0) - log_probability(p, log_p, complement=lower_tail) / rate


@elementwise
def dweibull(x: Numbers, shape: Numbers, scale: Numbers = 1.0, log: bool = False) -> Array:
    """Weibull density."""
    log_scale = jnp.log(scale)
    constant = jnp.log(shape) - log_scale

    def formula(x: Array) -> Array:
        z = jnp.log(x) - log_scale
        return (shape - 1) * z - jnp.exp(shape * z) + constant

    value = on_half_line(x, formula, power_at_zero(shape - 1, constant))
    return from_log(value + nan_unless((shape > 0) & (scale > 0)), log)


@elementwise
def pweibull(
    q: Numbers, shape: Numbers, scale: Numbers = 1.0, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Weibull distribution function."""

    def formula(q: Array) -> Array:
        return _from_hazard(jnp.exp(shape * (jnp.log(q) - jnp.log(scale))), lower_tail, log_p)

    value = within_support(q, HALF_LINE, formula, lower_tail, log_p)
    return value + nan_unless((shape > 0) & (scale > 0))


@elementwise
def qweibull(
    p: Numbers, shape: Numbers, scale: Numbers = 1.0, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Weibull quantile function."""
    hazard = -log_probability(p, log_p, complement=lower_tail)
    return scale * jnp.exp(jnp.log(hazard) / shape) + nan_unless((shape > 0) & (scale > 0))


@elementwise
def dlogis(x: Numbers, location: Numbers = 0.0, scale: Numbers = 1.0, log: bool = False) -> Array:
    """Logistic density."""
    z = (x - location) * (1 / scale)
    z = jnp.where(z > 0, -z, z)
    return from_log(z - 2 * jnp.log1p(jnp.exp(z)) - jnp.log(scale), log)


@elementwise
def plogis(
    q: Numbers,
    location: Numbers = 0.0,
    scale: Numbers = 1.0,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Logistic distribution function; with the defaults, the inverse of the logit."""
    # An infinite q is added after the scaling, where it enters no derivative.
    finite = jnp.isfinite(q)
    z = jnp.where(finite, (jnp.where(finite, q, 0.0) - location) * (1 / scale), q)
    z = z if lower_tail else -z
    return (-softplus(-z) if log_p else expit(z)) + nan_unless(scale > 0)


@elementwise
def qlogis(
    p: Numbers,
    location: Numbers = 0.0,
    scale: Numbers = 1.0,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Logistic quantile function; with the defaults, the logit."""
    z = p - log1mexp(p) if log_p else jnp.log(p / (1 - p))
    return location + scale * (z if lower_tail else -z) + nan_unless(scale >= 0)


@elementwise
def dcauchy(x: Numbers, location: Numbers = 0.0, scale: Numbers = 1.0, log: bool = False) -> Array:
    """Cauchy density."""
    z = (x - location) * (1 / scale)
    return from_log(-jnp.log1p(z * z) - jnp.log(math.pi * scale), log)


@elementwise
def pcauchy(
    q: Numbers,
    location: Numbers = 0.0,
    scale: Numbers = 1.0,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Cauchy distribution function."""

    def formula(q: Array) -> Array:
        z = (q - location if lower_tail else location - q) / scale
        far, right = jnp.abs(z) > 1, z > 1
        angle = jnp.arctan(jnp.where(far, -1 / jnp.where(far, z, 1.0), z)) / math.pi
        value = angle + jnp.where(right, 1.0, jnp.where(far, 0.0, 0.5))
        return jnp.where(right, jnp.log1p(angle), jnp.log(value)) if log_p else value

    return within_support(q, REAL_LINE, formula, lower_tail, log_p) + nan_unless(scale > 0)


@elementwise
def qcauchy(
    p: Numbers,
    location: Numbers = 0.0,
    scale: Numbers = 1.0,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Cauchy quantile function."""
    below, above = (jnp.exp(p), -jnp.expm1(p)) if log_p else (p, 1 - p)
    smaller = jnp.where(below < above, below, above)
    z = jnp.sin(math.pi * (below - 0.5)) / jnp.abs(jnp.sin(math.pi * smaller))
    return location + scale * (z if lower_tail else -z) + nan_unless((smaller >= 0) & (scale >= 0))
