"""Random numbers with the arguments of the densities, from a NumPy generator.

`n` is a count or a shape, to which the parameters must broadcast. `rng` is a generator or a seed;
None takes fresh entropy.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tmbpy.arrays import Shape, Vector
from tmbpy.distributions.arguments import Numbers, as_floats, is_traced, require_one
from tmbpy.distributions.callbacks import Kernel
from tmbpy.distributions.continuous import gamma_rate
from tmbpy.distributions.discrete import LARGEST_SIZE
from tmbpy.errors import InputError

Size = int | Shape
Source = np.random.Generator | int | None

_DOMAINS: dict[str, Callable[[Vector], Any]] = {
    "finite": np.isfinite,
    "positive": lambda value: value > 0,
    "at least 0": lambda value: value >= 0,
    "a count": lambda value: (value >= 0) & (value == np.floor(value)),
    "from 0 to 1": lambda value: (value >= 0) & (value <= 1),
    "above 0 and at most 1": lambda value: (value > 0) & (value <= 1),
    "between 1 and 2": lambda value: (value > 1) & (value < 2),
}


def _checked(n: Size, domain: str, **parameters: Numbers) -> Any:
    """The parameters at the shape of the result."""
    arrays = []
    for name, value in parameters.items():
        array = as_floats(name, value)
        if is_traced(array):
            raise InputError(f"`{name}` is traced.\nDraw random numbers outside the objective.")
        wrong = array[~_DOMAINS[domain](array)]
        if wrong.size:
            raise InputError(f"`{name}` holds {wrong[0]}.\nEvery element must be {domain}.")
        try:
            arrays.append(np.broadcast_to(array, n))
        except (TypeError, ValueError):
            raise InputError(
                f"`n` is {n!r}, and `{name}` has shape {array.shape}.\n"
                "Give a count or a shape to which the parameters broadcast."
            ) from None
    return arrays


def rnorm(n: Size, mean: Numbers = 0.0, sd: Numbers = 1.0, *, rng: Source = None) -> Numbers:
    """Normal draws."""
    parameters = *_checked(n, "finite", mean=mean), *_checked(n, "at least 0", sd=sd)
    return np.random.default_rng(rng).normal(*parameters)


def rlnorm(n: Size, meanlog: Numbers = 0.0, sdlog: Numbers = 1.0, *, rng: Source = None) -> Numbers:
    """Log-normal draws."""
    parameters = *_checked(n, "finite", meanlog=meanlog), *_checked(n, "at least 0", sdlog=sdlog)
    return np.random.default_rng(rng).lognormal(*parameters)


def runif(n: Size, min: Numbers = 0.0, max: Numbers = 1.0, *, rng: Source = None) -> Numbers:
    """Uniform draws."""
    low, high = _checked(n, "finite", min=min, max=max)
    _checked(n, "at least 0", **{"max - min": high - low})
    return np.random.default_rng(rng).uniform(low, high)


def rexp(n: Size, rate: Numbers = 1.0, *, rng: Source = None) -> Numbers:
    """Exponential draws."""
    return np.random.default_rng(rng).exponential(1 / _checked(n, "positive", rate=rate)[0])


def rgamma(
    n: Size, shape: Numbers, rate: Numbers = None, scale: Numbers = None, *, rng: Source = None
) -> Numbers:
    """Gamma draws, by `rate` (1 by default) or by `scale`."""
    rate = None if rate is None else _checked(n, "positive", rate=rate)[0]
    scale = None if scale is None else _checked(n, "positive", scale=scale)[0]
    (shape,) = _checked(n, "positive", shape=shape)
    return np.random.default_rng(rng).gamma(shape) / gamma_rate("rgamma", rate, scale)


def rchisq(n: Size, df: Numbers, *, rng: Source = None) -> Numbers:
    """Central chi-squared draws."""
    return np.random.default_rng(rng).chisquare(_checked(n, "positive", df=df)[0])


def rbeta(n: Size, shape1: Numbers, shape2: Numbers, *, rng: Source = None) -> Numbers:
    """Central beta draws."""
    return np.random.default_rng(rng).beta(*_checked(n, "positive", shape1=shape1, shape2=shape2))


def rt(n: Size, df: Numbers, *, rng: Source = None) -> Numbers:
    """Central Student's t draws."""
    (df,) = _checked(n, "positive", df=df)
    return np.random.default_rng(rng).standard_t(np.minimum(df, LARGEST_SIZE))


def rf(n: Size, df1: Numbers, df2: Numbers, *, rng: Source = None) -> Numbers:
    """Central F draws."""
    degrees = np.minimum(_checked(n, "positive", df1=df1, df2=df2), LARGEST_SIZE)
    return np.random.default_rng(rng).f(*degrees)


def rlogis(
    n: Size, location: Numbers = 0.0, scale: Numbers = 1.0, *, rng: Source = None
) -> Numbers:
    """Logistic draws."""
    parameters = *_checked(n, "finite", location=location), *_checked(n, "at least 0", scale=scale)
    return np.random.default_rng(rng).logistic(*parameters)


def rcauchy(
    n: Size, location: Numbers = 0.0, scale: Numbers = 1.0, *, rng: Source = None
) -> Numbers:
    """Cauchy draws."""
    (location,), (scale,) = (
        _checked(n, "finite", location=location),
        _checked(n, "at least 0", scale=scale),
    )
    return location + scale * np.random.default_rng(rng).standard_cauchy(n)


def rweibull(n: Size, shape: Numbers, scale: Numbers = 1.0, *, rng: Source = None) -> Numbers:
    """Weibull draws."""
    shape, scale = _checked(n, "positive", shape=shape, scale=scale)
    return scale * np.random.default_rng(rng).weibull(shape)


def rSHASHo(
    n: Size, mu: Numbers, sigma: Numbers, nu: Numbers, tau: Numbers, *, rng: Source = None
) -> Numbers:
    """Sinh-arcsinh draws."""
    mu, nu = _checked(n, "finite", mu=mu, nu=nu)
    sigma, tau = _checked(n, "positive", sigma=sigma, tau=tau)
    return mu + sigma * np.sinh((np.arcsinh(rnorm(n, rng=rng)) + nu) / tau)


def rpois(n: Size, lambda_: Numbers, *, rng: Source = None) -> Numbers:
    """Poisson draws."""
    return np.random.default_rng(rng).poisson(_checked(n, "at least 0", lambda_=lambda_)[0])


def rbinom(n: Size, size: Numbers, prob: Numbers, *, rng: Source = None) -> Numbers:
    """Binomial draws."""
    (size,), (prob,) = _checked(n, "a count", size=size), _checked(n, "from 0 to 1", prob=prob)
    return np.random.default_rng(rng).binomial(size.astype(np.int64), prob)


def rnbinom(
    n: Size, size: Numbers, prob: Numbers = None, mu: Numbers = None, *, rng: Source = None
) -> Numbers:
    """Negative binomial draws, by `prob` or by the mean `mu`."""
    require_one("rnbinom", prob=prob, mu=mu)
    size = np.minimum(_checked(n, "positive", size=size)[0], LARGEST_SIZE)
    if mu is None:
        (prob,) = _checked(n, "above 0 and at most 1", prob=prob)
        mu = size * (1 - prob) / prob
    generator = np.random.default_rng(rng)
    return generator.poisson(generator.gamma(size, _checked(n, "at least 0", mu=mu)[0] / size))


def rnbinom2(n: Size, mu: Numbers, var: Numbers, *, rng: Source = None) -> Numbers:
    """Negative binomial draws with mean `mu` and variance `var`."""
    mu, var = _checked(n, "positive", mu=mu, var=var)
    (excess,) = _checked(n, "at least 0", **{"var - mu": var - mu})
    with np.errstate(divide="ignore"):
        return rnbinom(n, mu * mu / excess, mu=mu, rng=rng)


def rtweedie(n: Size, mu: Numbers, phi: Numbers, p: Numbers, *, rng: Source = None) -> Numbers:
    """Tweedie draws: sums of a Poisson number of gamma variables."""
    mu, phi = _checked(n, "positive", mu=mu, phi=phi)
    (p,) = _checked(n, "between 1 and 2", p=p)
    generator = np.random.default_rng(rng)
    terms = generator.poisson(mu ** (2 - p) / (phi * (2 - p)))
    return generator.gamma(terms * (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1))


def rcompois(n: Size, mode: Numbers, nu: Numbers, *, rng: Source = None) -> Numbers:
    """Conway-Maxwell-Poisson draws."""
    mode, nu = _checked(n, "positive", mode=mode, nu=nu)
    return _compois(nu * np.log(mode), nu, rng)


def rcompois2(n: Size, mean: Numbers, nu: Numbers, *, rng: Source = None) -> Numbers:
    """Conway-Maxwell-Poisson draws with this exact mean."""
    mean, nu = _checked(n, "positive", mean=mean, nu=nu)
    (log_lambda,) = Kernel("series", "compois_log_lambda").run(None, np.log(mean), nu)
    return _compois(log_lambda, nu, rng)


def _compois(log_lambda: Vector, nu: Vector, rng: Source) -> Numbers:
    draw = Kernel("series", "compois_draws", (np.random.default_rng(rng),)).load()
    with np.errstate(all="ignore"):
        counts = draw(log_lambda.ravel(), nu.ravel())
    if np.isnan(counts).any():
        raise InputError(
            "The Conway-Maxwell-Poisson parameters are too extreme to draw from.\n"
            "Keep the mode or mean below 1e12, and `nu` finite and away from 0."
        )
    return counts.astype(np.int64).reshape(nu.shape)
