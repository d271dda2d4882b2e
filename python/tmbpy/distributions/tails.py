"""Distribution and quantile functions that rest on the incomplete gamma and beta ratios."""

import jax.numpy as jnp
from jax import Array

from tmbpy.distributions.arguments import Numbers, elementwise, require_one
from tmbpy.distributions.callbacks import Direct, Inverse, Kernel
from tmbpy.distributions.closed_forms import expit
from tmbpy.distributions.continuous import gamma_rate
from tmbpy.distributions.discrete import LARGEST_SIZE
from tmbpy.distributions.domains import from_log, log_probability, nan_unless, within_support
from tmbpy.distributions.normal import HALF_LINE, REAL_LINE, standard_quantile, standard_tail

# With more degrees of freedom than this, one correction to the normal gives the t distribution.
_NEARLY_NORMAL = 1e10


def _tail_and_quantile(family: str, shapes: int, lower_tail: bool) -> tuple[Direct, Inverse]:
    name = f"{family}_{'lower' if lower_tail else 'upper'}"
    tail = Direct(f"{name}_log_area", 1 + shapes, Kernel("tail_areas", "log_tail", (lower_tail,)))
    return tail, Inverse(f"{name}_quantile", Kernel("tail_areas", "quantile", (lower_tail,)), tail)


# By the number of shapes, and by whether the tail is the lower one.
_AREAS = {
    (shapes, lower_tail): _tail_and_quantile(family, shapes, lower_tail)
    for shapes, family in ((1, "log_gamma"), (2, "logit_beta"))
    for lower_tail in (True, False)
}


def _tail(lower_tail: bool, log_p: bool, w: Array, *shapes: Numbers) -> Array:
    """Of the log of a gamma variable (one shape), or the logit of a beta variable (two)."""
    return from_log(_AREAS[len(shapes), lower_tail][0](w, *shapes), log_p)


def _quantile(lower_tail: bool, log_p: bool, p: Array, *shapes: Numbers) -> Array:
    """The inverse of `_tail`."""
    return _AREAS[len(shapes), lower_tail][1](log_probability(p, log_p), *shapes)


def _logit(p: Array) -> Array:
    return jnp.log(p / (1 - p))


def _count(q: Array) -> Array:
    """The last count at or below q, with R's allowance for rounding."""
    return jnp.floor(q + 1e-7)


def _capped(size: Array, largest: float = LARGEST_SIZE) -> Array:
    return jnp.where(size > largest, largest, size)


def _gamma_tail(q: Array, shape: Array, rate: Numbers, lower_tail: bool, log_p: bool) -> Array:
    def formula(q: Array) -> Array:
        return _tail(lower_tail, log_p, jnp.log(q * rate), shape)

    value = within_support(q, HALF_LINE, formula, lower_tail, log_p)
    return value + nan_unless((shape > 0) & (rate >= 0))


@elementwise
def pgamma(
    q: Numbers,
    shape: Numbers,
    rate: Numbers = None,
    scale: Numbers = None,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Gamma distribution function, by `rate` (1 by default) or by `scale`."""
    return _gamma_tail(q, shape, gamma_rate("pgamma", rate, scale), lower_tail, log_p)


@elementwise
def qgamma(
    p: Numbers,
    shape: Numbers,
    rate: Numbers = None,
    scale: Numbers = None,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Gamma quantile function, by `rate` (1 by default) or by `scale`."""
    rate = gamma_rate("qgamma", rate, scale)
    return jnp.exp(_quantile(lower_tail, log_p, p, shape) - jnp.log(rate))


@elementwise
def pchisq(q: Numbers, df: Numbers, lower_tail: bool = True, log_p: bool = False) -> Array:
    """Central chi-squared distribution function."""
    return _gamma_tail(q, 0.5 * df, 0.5, lower_tail, log_p)


@elementwise
def qchisq(p: Numbers, df: Numbers, lower_tail: bool = True, log_p: bool = False) -> Array:
    """Central chi-squared quantile function."""
    return 2 * jnp.exp(_quantile(lower_tail, log_p, p, 0.5 * df))


@elementwise
def pbeta(
    q: Numbers, shape1: Numbers, shape2: Numbers, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Central beta distribution function."""

    def formula(q: Array) -> Array:
        return _tail(lower_tail, log_p, _logit(q), shape1, shape2)

    value = within_support(q, (0.0, 1.0), formula, lower_tail, log_p)
    return value + nan_unless((shape1 > 0) & (shape2 > 0))


@elementwise
def qbeta(
    p: Numbers, shape1: Numbers, shape2: Numbers, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Central beta quantile function."""
    return expit(_quantile(lower_tail, log_p, p, shape1, shape2))


@elementwise
def pt(q: Numbers, df: Numbers, lower_tail: bool = True, log_p: bool = False) -> Array:
    """Central Student's t distribution function."""
    capped = _capped(df, _NEARLY_NORMAL)

    def formula(q: Array) -> Array:
        # T is √df · sinh(W/2) for the logit W of a symmetric beta, which is smooth at 0.
        w = 2 * jnp.arcsinh(q / jnp.sqrt(capped))
        exact = _tail(lower_tail, log_p, w, 0.5 * capped, 0.5 * capped)
        z = jnp.where(df > _NEARLY_NORMAL, q, 0.0)
        z *= jnp.exp(-0.25 * jnp.log1p((z * z + 1) / df))
        return jnp.where(df > _NEARLY_NORMAL, standard_tail(z, lower_tail, log_p), exact)

    return within_support(q, REAL_LINE, formula, lower_tail, log_p) + nan_unless(df > 0)


@elementwise
def qt(p: Numbers, df: Numbers, lower_tail: bool = True, log_p: bool = False) -> Array:
    """Central Student's t quantile function."""
    capped = _capped(df, _NEARLY_NORMAL)
    w = _quantile(lower_tail, log_p, p, 0.5 * capped, 0.5 * capped)
    z = standard_quantile(p, lower_tail, log_p)
    normal = z * jnp.exp(0.25 * jnp.log1p((z * z + 1) / df))
    use_normal = (df > _NEARLY_NORMAL) & jnp.isfinite(z)
    return jnp.where(use_normal, normal, jnp.sqrt(capped) * jnp.sinh(0.5 * w))


@elementwise
def pf(
    q: Numbers, df1: Numbers, df2: Numbers, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Central F distribution function."""
    a, b = 0.5 * _capped(df1), 0.5 * _capped(df2)

    def formula(q: Array) -> Array:
        return _tail(lower_tail, log_p, jnp.log(q * (a / b)), a, b)

    return within_support(q, HALF_LINE, formula, lower_tail, log_p) + nan_unless((a > 0) & (b > 0))


@elementwise
def qf(
    p: Numbers, df1: Numbers, df2: Numbers, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Central F quantile function."""
    a, b = 0.5 * _capped(df1), 0.5 * _capped(df2)
    return jnp.exp(_quantile(lower_tail, log_p, p, a, b) + jnp.log(b / a))


@elementwise
def ppois(q: Numbers, lambda_: Numbers, lower_tail: bool = True, log_p: bool = False) -> Array:
    """Poisson distribution function."""

    def formula(count: Array) -> Array:
        return _tail(not lower_tail, log_p, jnp.log(lambda_), count + 1)

    value = within_support(_count(q), (-1.0, jnp.inf), formula, lower_tail, log_p)
    return value + nan_unless(lambda_ >= 0)


@elementwise
def pbinom(
    q: Numbers, size: Numbers, prob: Numbers, lower_tail: bool = True, log_p: bool = False
) -> Array:
    """Binomial distribution function."""

    def formula(count: Array) -> Array:
        failures = jnp.where(size > count, size - count, 1.0)
        return _tail(not lower_tail, log_p, _logit(prob), count + 1, failures)

    value = within_support(_count(q), (-1.0, size), formula, lower_tail, log_p)
    return value + nan_unless((size >= 0) & (prob >= 0) & (prob <= 1))


@elementwise
def pnbinom(
    q: Numbers,
    size: Numbers,
    prob: Numbers = None,
    mu: Numbers = None,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Array:
    """Negative binomial distribution function, by `prob` or by the mean `mu`."""
    require_one("pnbinom", prob=prob, mu=mu)
    size = _capped(size)
    logit = _logit(prob) if mu is None else jnp.log(size / mu)

    def formula(count: Array) -> Array:
        return _tail(lower_tail, log_p, logit, size, count + 1)

    value = within_support(_count(q), (-1.0, jnp.inf), formula, lower_tail, log_p)
    return value + nan_unless((size > 0) & (logit > -jnp.inf))
