"""The normal distribution and those made from it: log-normal, skew-normal and sinh-arcsinh."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tmbpy.distributions.arguments import Numbers, elementwise
from tmbpy.distributions.callbacks import Direct, Kernel
from tmbpy.distributions.domains import from_log, nan_unless, on_half_line, within_support

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
REAL_LINE = (-np.inf, np.inf)
HALF_LINE = (0.0, np.inf)
# Below this, log Φ comes from Mills' ratio, whose derivatives neither cancel nor underflow.
_FAR_TAIL = -12.0

_inverse_cdf = Direct("normal_quantile", 1, Kernel("tail_areas", "normal_quantile", (False,)))
_inverse_log_cdf = Direct(
    "normal_log_quantile", 1, Kernel("tail_areas", "normal_quantile", (True,))
)


def _mills_ratio(w: Array) -> Array:
    """t Φ(−t) / φ(t) at w = 1/t², by 11 levels of Laplace's continued fraction."""
    numerator, denominator = np.ones(1), np.ones(1)
    for level in range(11, 0, -1):
        numerator, denominator = denominator, np.polyadd(denominator, [*level * numerator, 0.0])
    return _horner(numerator, w) / _horner(denominator, w)


def _horner(coefficients: Numbers, x: Array) -> Array:
    value = float(coefficients[0]) * x
    for coefficient in coefficients[1:-1]:
        value = (value + float(coefficient)) * x
    return value + float(coefficients[-1])


def _cdf(z: Array) -> Array:
    return 0.5 * lax.erfc(z * -math.sqrt(0.5))


def _log_cdf(z: Array) -> Array:
    far, positive = z < _FAR_TAIL, z > 0
    t = jnp.where(far, -z, -_FAR_TAIL)
    inverse = 1 / t
    asymptote = jnp.log(_mills_ratio(inverse * inverse) * inverse) - 0.5 * t * t - LOG_ROOT_TWO_PI
    smaller = _cdf(jnp.where(positive, -z, jnp.where(far, 0.0, z)))
    near = jnp.where(positive, jnp.log1p(-smaller), jnp.log(jnp.where(positive, 1.0, smaller)))
    return jnp.where(far, asymptote, near)


def standard_tail(z: Array, lower_tail: bool, log_p: bool) -> Array:
    return (_log_cdf if log_p else _cdf)(z if lower_tail else -z)


def standard_quantile(p: Array, lower_tail: bool, log_p: bool) -> Array:
    z = (_inverse_log_cdf if log_p else _inverse_cdf)(p)
    return z if lower_tail else -z


def _log_density(x: Array, mean: Numbers, sd: Numbers) -> Array:
    z = (x - mean) * (1 / sd)
    return -0.5 * (z * z) - (jnp.log(sd) + LOG_ROOT_TWO_PI)


@elementwise
def dnorm(x: Numbers, mean: Numbers = 0.0, sd: Numbers = 1.0, log: bool = False) -> Array:
    """Normal density."""
    return from_log(_log_density(x, mean, sd), log)


@elementwise
def pnorm(
    q: Numbers, mean: Numbers = 0.0, sd: Numbers = 1.0, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Normal distribution function."""

    def formula(q: Array) -> Array:
        return standard_tail((q - mean) / sd, lower_tail, log_p)

    return within_support(q, REAL_LINE, formula, lower_tail, log_p) + nan_unless(sd >= 0)


@elementwise
def qnorm(
    p: Numbers, mean: Numbers = 0.0, sd: Numbers = 1.0, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Normal quantile function."""
    return mean + sd * standard_quantile(p, lower_tail, log_p) + nan_unless(sd >= 0)


@elementwise
def dlnorm(x: Numbers, meanlog: Numbers = 0.0, sdlog: Numbers = 1.0, log: bool = False) -> Array:
    """Log-normal density."""

    def formula(x: Array) -> Array:
        log_x = jnp.log(x)
        return _log_density(log_x, meanlog, sdlog) - log_x

    return from_log(on_half_line(x, formula, -jnp.inf) + nan_unless(sdlog >= 0), log)


@elementwise
def plnorm(
    q: Numbers,
    meanlog: Numbers = 0.0,
    sdlog: Numbers = 1.0,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Log-normal distribution function."""

    def formula(q: Array) -> Array:
        return standard_tail((jnp.log(q) - meanlog) / sdlog, lower_tail, log_p)

    return within_support(q, HALF_LINE, formula, lower_tail, log_p) + nan_unless(sdlog >= 0)


@elementwise
def qlnorm(
    p: Numbers,
    meanlog: Numbers = 0.0,
    sdlog: Numbers = 1.0,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Log-normal quantile function."""
    return jnp.exp(meanlog + sdlog * standard_quantile(p, lower_tail, log_p)) + nan_unless(
        sdlog >= 0
    )


@elementwise
def dsn(x: Numbers, alpha: Numbers, log: bool = False) -> Array:
    """Skew-normal density 2 φ(x) Φ(alpha · x)."""
    return from_log(_log_cdf(alpha * x) - 0.5 * x * x + (math.log(2) - LOG_ROOT_TWO_PI), log)


def _from_normal(z: Array, mu: Array, sigma: Array, nu: Array, tau: Array) -> Array:
    value = mu + sigma * jnp.sinh((jnp.arcsinh(z) + nu) / tau)
    return value + nan_unless((sigma > 0) & (tau > 0))


@elementwise
def dSHASHo(
    x: Numbers, mu: Numbers, sigma: Numbers, nu: Numbers, tau: Numbers, log: bool = False
) -> Array:
    """Sinh-arcsinh density: sinh(tau · asinh((x − mu)/sigma) − nu) is standard normal."""
    z = (x - mu) / sigma
    normal = jnp.sinh(tau * jnp.arcsinh(z) - nu)
    square = normal * normal
    stretch = 0.5 * (jnp.log1p(square) - jnp.log1p(z * z))
    value = stretch - 0.5 * square + (jnp.log(tau) - jnp.log(sigma) - LOG_ROOT_TWO_PI)
    return from_log(jnp.where(square == jnp.inf, -jnp.inf, value), log)


@elementwise
def pSHASHo(
    q: Numbers,
    mu: Numbers,
    sigma: Numbers,
    nu: Numbers,
    tau: Numbers,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Sinh-arcsinh distribution function."""

    def formula(q: Array) -> Array:
        return standard_tail(jnp.sinh(tau * jnp.arcsinh((q - mu) / sigma) - nu), lower_tail, log_p)

    value = within_support(q, REAL_LINE, formula, lower_tail, log_p)
    return value + nan_unless((sigma > 0) & (tau > 0))


@elementwise
def qSHASHo(
    p: Numbers,
    mu: Numbers,
    sigma: Numbers,
    nu: Numbers,
    tau: Numbers,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Sinh-arcsinh quantile function."""
    return _from_normal(standard_quantile(p, lower_tail, log_p), mu, sigma, nu, tau)


@elementwise
def norm2SHASHo(x: Numbers, mu: Numbers, sigma: Numbers, nu: Numbers, tau: Numbers) -> Array:
    """The sinh-arcsinh variable that corresponds to the standard normal x."""
    return _from_normal(x, mu, sigma, nu, tau)
