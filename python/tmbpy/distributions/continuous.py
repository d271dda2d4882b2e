"""Densities of the gamma and beta families."""

import jax.numpy as jnp
from jax import Array, lax

from tmbpy.distributions.arguments import Numbers, elementwise, require_one
from tmbpy.distributions.discrete import LARGEST_SIZE
from tmbpy.distributions.domains import from_log, nan_unless, on_half_line, power_at_zero
from tmbpy.distributions.factorials import log_beta, log_rising_excess
from tmbpy.distributions.normal import LOG_ROOT_TWO_PI


def gamma_rate(function: str, rate: Numbers, scale: Numbers) -> Numbers:
    """The rate, from whichever of the two is given."""
    if scale is None:
        return 1.0 if rate is None else rate
    require_one(function, rate=rate, scale=scale)
    return 1 / scale


def _gamma(x: Array, shape: Array, rate: Numbers) -> Array:
    constant = shape * jnp.log(rate) - lax.lgamma(shape)
    at_zero = power_at_zero(shape - 1, constant)
    value = on_half_line(x, lambda x: (shape - 1) * jnp.log(x) - rate * x + constant, at_zero)
    return value + nan_unless((shape > 0) & (rate >= 0))


@elementwise
def dgamma(
    x: Numbers, shape: Numbers, rate: Numbers = None, scale: Numbers = None, log: bool = False
) -> Array:
    """Gamma density, by `rate` (1 by default) or by `scale`; its mean is shape · scale."""
    return from_log(_gamma(x, shape, gamma_rate("dgamma", rate, scale)), log)


@elementwise
def dchisq(x: Numbers, df: Numbers, log: bool = False) -> Array:
    """Central chi-squared density."""
    return from_log(_gamma(x, 0.5 * df, 0.5), log)


@elementwise
def dlgamma(x: Numbers, shape: Numbers, scale: Numbers, log: bool = False) -> Array:
    """Density of the logarithm of a gamma variable."""
    z = x - jnp.log(scale)
    return from_log(shape * z - jnp.exp(z) - (lax.lgamma(shape) + nan_unless(shape > 0)), log)


@elementwise
def dbeta(x: Numbers, shape1: Numbers, shape2: Numbers, log: bool = False) -> Array:
    """Central beta density."""
    constant = -log_beta(shape1, shape2)
    inside = (x > 0) & (x < 1)
    safe = jnp.where(inside, x, 0.5)
    value = (shape1 - 1) * jnp.log(safe) + (shape2 - 1) * jnp.log1p(-safe) + constant
    edge = power_at_zero(jnp.where(x == 0, shape1, shape2) - 1, constant)
    edge = jnp.where((x == 0) | (x == 1), edge, -jnp.inf + nan_unless(x == x))
    return from_log(jnp.where(inside, value, edge) + nan_unless((shape1 > 0) & (shape2 > 0)), log)


@elementwise
def dt(x: Numbers, df: Numbers, log: bool = False) -> Array:
    """Central Student's t density."""
    df = jnp.where(df > LARGEST_SIZE, LARGEST_SIZE, df)
    constant = log_rising_excess(0.5 * df, jnp.asarray(0.5)) - LOG_ROOT_TWO_PI
    return from_log(constant - 0.5 * (df + 1) * jnp.log1p(x * x * (1 / df)), log)


@elementwise
def df(x: Numbers, df1: Numbers, df2: Numbers, log: bool = False) -> Array:
    """Central F density."""
    a, b = 0.5 * df1, 0.5 * jnp.where(df2 > LARGEST_SIZE, LARGEST_SIZE, df2)
    constant = a * jnp.log(a / b) - log_beta(a, b)

    def formula(x: Array) -> Array:
        return (a - 1) * jnp.log(x) - (a + b) * jnp.log1p(x * (a / b)) + constant

    value = on_half_line(x, formula, power_at_zero(a - 1, constant))
    return from_log(value + nan_unless((a > 0) & (b > 0)), log)
