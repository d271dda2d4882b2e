"""Logarithms of factorials and of their ratios, accurate when the arguments differ widely."""

import jax.numpy as jnp
from jax import Array, lax

from tmbpy.distributions.arguments import Numbers, elementwise
from tmbpy.distributions.domains import nan_unless

# From here on, three terms of Stirling's series are exact to rounding.
_STIRLING_FROM = 100.0


def _stirling_remainder(z: Array) -> Array:
    inverse = 1 / z
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260)))


def log_rising_excess(a: Array, x: Array) -> Array:
    """log(Γ(a + x) / (Γ(a) aˣ)), which tends to 0 as a grows."""
    large = a > _STIRLING_FROM
    direct = lax.lgamma(a + x) - lax.lgamma(a) - x * jnp.log(a)
    # The series is taken at x = 0 where it is not used, or where a + x is not in its range.
    large = large & (x > -0.5 * a)
    big, step = jnp.maximum(a, 0.5 * _STIRLING_FROM), jnp.where(large, x, 0.0)
    series = (big + step - 0.5) * jnp.log1p(step / big) - step
    remainders = _stirling_remainder(big + step) - _stirling_remainder(big)
    return jnp.where(large, series + remainders, direct)


def log_factorial(x: Array) -> Array:
    value = lax.lgamma(x + 1)
    # XLA's lgamma is a rounding error away from 0 at 1 and 2.
    return value - lax.stop_gradient(jnp.where((x == 0) | (x == 1), value, 0.0))


def log_beta(a: Array, b: Array) -> Array:
    first = a > b
    larger, smaller = jnp.where(first, a, b), jnp.where(first, b, a)
    return lax.lgamma(smaller) - log_rising_excess(larger, smaller) - smaller * jnp.log(larger)


def log_choose(n: Array, k: Array) -> Array:
    fewer = jnp.where(k < n - k, k, n - k)
    base = n - fewer + 1
    return log_rising_excess(base, fewer) + fewer * jnp.log(base) - log_factorial(fewer)


@elementwise
def lfactorial(x: Numbers) -> Array:
    """log Γ(x + 1)."""
    return log_factorial(x)


@elementwise
def lbeta(a: Numbers, b: Numbers) -> Array:
    """Logarithm of the beta function."""
    return log_beta(a, b) + nan_unless((a >= 0) & (b >= 0))


@elementwise
def lchoose(n: Numbers, k: Numbers) -> Array:
    """Logarithm of the binomial coefficient, for n ≥ 0; continuous in n and k."""
    return log_choose(n, k) + nan_unless(n >= 0)
