"""Bessel functions of real order, and the Matérn correlation."""

import math

import jax.numpy as jnp
from jax import Array, lax

from tmbpy.distributions.arguments import Numbers, elementwise
from tmbpy.distributions.callbacks import Direct, Kernel
from tmbpy.distributions.domains import nan_unless

_log_scaled_k = Direct("bessel_log_scaled_k", 2, Kernel("cylinder", "log_scaled_k"))
_scaled_i = Direct("bessel_scaled_i", 2, Kernel("cylinder", "by_recurrence", ("scaled I",)))
_j = Direct("bessel_j", 2, Kernel("cylinder", "by_recurrence", ("J",)))
_y = Direct("bessel_y", 2, Kernel("cylinder", "by_recurrence", ("Y",)))


@elementwise
def besselK(x: Numbers, nu: Numbers, expon_scaled: bool = False) -> Array:
    """Modified Bessel function of the second kind; times eˣ if `expon_scaled`."""
    edge = (x == 0) | (x == jnp.inf)
    safe = jnp.where(edge, 1.0, x)
    value = jnp.exp(_log_scaled_k(safe, nu) - (0.0 if expon_scaled else safe))
    return jnp.where(edge, jnp.where(x == 0, jnp.inf, 0.0), value) + nan_unless(nu == nu)


@elementwise
def besselI(x: Numbers, nu: Numbers, expon_scaled: bool = False) -> Array:
    """Modified Bessel function of the first kind; times e⁻ˣ if `expon_scaled`."""
    scaled = _scaled_i(x, nu)
    if expon_scaled:
        return scaled
    # In two halves, since eˣ overflows before the function does.
    half = jnp.exp(0.5 * x)
    return scaled * half * half


@elementwise
def besselJ(x: Numbers, nu: Numbers) -> Array:
    """Bessel function of the first kind."""
    return _j(x, nu)


@elementwise
def besselY(x: Numbers, nu: Numbers) -> Array:
    """Bessel function of the second kind."""
    return _y(x, nu)


@elementwise
def matern(u: Numbers, phi: Numbers, kappa: Numbers) -> Array:
    """Matérn correlation at distance u, with range `phi` and smoothness `kappa`.

    It is (u/phi)^kappa K_kappa(u/phi) / (2^(kappa − 1) Γ(kappa)), and 1 at u = 0.
    """
    edge = (u == 0) | (u == jnp.inf)
    x = jnp.where(edge, 1.0, u) / phi
    constant = lax.lgamma(kappa) + (kappa - 1) * math.log(2)
    value = jnp.exp(kappa * jnp.log(x) - x + _log_scaled_k(x, kappa) - constant)
    value = jnp.where(edge, jnp.where(u == 0, 1.0, 0.0), value)
    return value + nan_unless((phi > 0) & (kappa > 0))
