"""Sums and differences of numbers held as logarithms.

Both sides of each selection are the same analytic function, so derivatives of every order are
right at the switch, which they are not through `abs` and `maximum`.
"""

import math

import jax.numpy as jnp
from jax import Array

from tmbpy.distributions.arguments import Numbers, elementwise

# Small enough to change no logarithm that matters, large enough that its fourth power is not zero.
_FLOOR = 1e-70


def softplus(x: Array) -> Array:
    """log(1 + eˣ)."""
    positive = x > 0
    return jnp.where(positive, x, 0.0) + jnp.log1p(jnp.exp(jnp.where(positive, -x, x)))


def log1mexp(x: Array) -> Array:
    """log(1 − eˣ)."""
    near = x > -math.log(2)
    close = jnp.log(-jnp.expm1(jnp.where(near, x, -1.0)))
    return jnp.where(near, close, jnp.log1p(-jnp.exp(jnp.where(near, -1.0, x))))


def xlogy(x: Array, y: Array) -> Array:
    """x log y, which is 0 with zero derivatives in y where x and y are both 0."""
    return x * jnp.log(y + jnp.where(x == 0, _FLOOR, 0.0))


def xlog1my(x: Array, y: Array) -> Array:
    """x log(1 − y), which is 0 with zero derivatives in y where x is 0 and y is 1."""
    return x * jnp.log1p(y * jnp.where(x == 0, 2.0**-53 - 1, -1.0))


@elementwise
def logspace_add(logx: Numbers, logy: Numbers) -> Array:
    """log(exp(logx) + exp(logy)), without overflow. Either argument may be −inf."""
    first = logx > logy
    larger, smaller = jnp.where(first, logx, logy), jnp.where(first, logy, logx)
    return larger + jnp.log1p(jnp.exp(smaller - jnp.where(jnp.isfinite(larger), larger, 0.0)))


@elementwise
def logspace_sub(logx: Numbers, logy: Numbers) -> Array:
    """log(exp(logx) − exp(logy)), without overflow; NaN if logy exceeds logx."""
    return logx + log1mexp(logy - jnp.where(logy == -jnp.inf, 0.0, logx))
