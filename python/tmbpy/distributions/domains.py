"""The edges of supports and of parameter spaces, and R's `log`, `lower_tail` and `log_p`.

A branch that is not selected is evaluated at a harmless point, so that its derivatives are finite.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from tmbpy.distributions.arguments import Numbers
from tmbpy.distributions.logspace import log1mexp


def nan_unless(condition: Numbers) -> Array:
    """A term that makes the result NaN at invalid parameters. It has their shape, not x's."""
    return jnp.where(condition, 0.0, jnp.nan)


def from_log(value: Array, log: bool) -> Array:
    return value if log else jnp.exp(value)


def on_half_line(x: Array, formula: Callable[[Array], Array], at_zero: Numbers) -> Array:
    """A log density that is `formula` for positive x."""
    inside = (x > 0) & (x < jnp.inf)
    edge = jnp.where(x == 0, at_zero, -jnp.inf + nan_unless(x == x))
    return jnp.where(inside, formula(jnp.where(inside, x, 1.0)), edge)


def power_at_zero(power: Numbers, log_factor: Numbers) -> Array:
    """The limit at x = 0 of log(factor · x^power)."""
    return jnp.where(power == 0, log_factor, jnp.where(power > 0, -jnp.inf, jnp.inf))


def within_support(
    q: Array,
    support: tuple[Numbers, Numbers],
    formula: Callable[[Array], Array],
    lower_tail: bool,
    log_p: bool,
) -> Array:
    """A tail probability that is `formula` strictly inside the support, which must hold 0.5."""
    low, high = support
    inside = (q > low) & (q < high)
    nothing, everything = (-jnp.inf, 0.0) if log_p else (0.0, 1.0)
    below, above = (nothing, everything) if lower_tail else (everything, nothing)
    edge = jnp.where(q <= low, below, jnp.where(q >= high, above, jnp.nan))
    return jnp.where(inside, formula(jnp.where(inside, q, 0.5)), edge)


def log_probability(p: Array, log_p: bool, complement: bool = False) -> Array:
    """log p or log(1 − p), from a quantile function's argument; NaN if it is no probability."""
    if log_p:
        return log1mexp(p) if complement else p + nan_unless(p <= 0)
    return jnp.log1p(-p) + nan_unless(p >= 0) if complement else jnp.log(p) + nan_unless(p <= 1)
