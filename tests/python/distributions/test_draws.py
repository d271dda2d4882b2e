"""Random draws against their distribution functions."""

import numpy as np
import pytest
import tmbpy
from scipy import special, stats


def compois(mode, nu):
    counts = np.arange(400)
    weights = special.softmax(nu * stats.poisson.logpmf(counts, mode))
    return stats.rv_discrete(values=(counts, weights))


def tweedie_cdf(x):
    """With mean 4, dispersion 2 and power 1.5: two exponential terms of scale 2, on average."""
    terms = np.arange(1, 40)[:, None]
    return np.exp(-2) + (stats.poisson.pmf(terms, 2) * stats.gamma.cdf(x, terms, scale=2)).sum(0)


CASES = [
    ("rnorm", {"mean": 1, "sd": 2}, stats.norm(1, 2).cdf),
    ("rlnorm", {"meanlog": 1, "sdlog": 2}, stats.lognorm(2, scale=np.e).cdf),
    ("runif", {"min": 1, "max": 3}, stats.uniform(1, 2).cdf),
    ("rexp", {"rate": 2}, stats.expon(scale=0.5).cdf),
    ("rgamma", {"shape": 3, "rate": 2}, stats.gamma(3, scale=0.5).cdf),
    ("rgamma", {"shape": 3, "scale": 2}, stats.gamma(3, scale=2).cdf),
    ("rchisq", {"df": 3}, stats.chi2(3).cdf),
    ("rbeta", {"shape1": 2, "shape2": 5}, stats.beta(2, 5).cdf),
    ("rt", {"df": 2}, stats.t(2).cdf),
    ("rf", {"df1": 2, "df2": 7}, stats.f(2, 7).cdf),
    ("rlogis", {"location": 1, "scale": 2}, stats.logistic(1, 2).cdf),
    ("rcauchy", {"location": 1, "scale": 2}, stats.cauchy(1, 2).cdf),
    ("rweibull", {"shape": 3, "scale": 2}, stats.weibull_min(3, scale=2).cdf),
    (
        "rSHASHo",
        {"mu": 1, "sigma": 2, "nu": 0.5, "tau": 3},
        lambda x: tmbpy.pSHASHo(x, 1, 2, 0.5, 3),
    ),
    ("rpois", {"lambda_": 3}, stats.poisson(3).cdf),
    ("rbinom", {"size": 9, "prob": 0.3}, stats.binom(9, 0.3).cdf),
    ("rnbinom", {"size": 2, "prob": 0.3}, stats.nbinom(2, 0.3).cdf),
    ("rnbinom", {"size": 2, "mu": 6}, stats.nbinom(2, 0.25).cdf),
    ("rnbinom2", {"mu": 6, "var": 24}, stats.nbinom(2, 0.25).cdf),
    ("rnbinom2", {"mu": 3, "var": 3}, stats.poisson(3).cdf),
    ("rtweedie", {"mu": 4, "phi": 2, "p": 1.5}, tweedie_cdf),
    ("rcompois", {"mode": 2.5, "nu": 0.2}, compois(2.5, 0.2).cdf),
    ("rcompois", {"mode": 0.8, "nu": 4}, compois(0.8, 4).cdf),
    ("rcompois2", {"mean": compois(9, 2).mean(), "nu": 2}, compois(9, 2).cdf),
]


@pytest.mark.parametrize(("name", "parameters", "cdf"), CASES)
def test_draws_follow_the_distribution(name, parameters, cdf):
    draws = getattr(tmbpy, name)((100, 100), **parameters, rng=1)
    assert draws.shape == (100, 100)
    points = np.sort(draws.ravel())[250::500]
    shares = (draws.reshape(-1, 1) <= points).mean(axis=0)
    # Kolmogorov's bound at the 0.1% level.
    assert np.abs(shares - cdf(points)).max() < 1.95 / 100


def test_a_seed_repeats_and_a_generator_moves_on():
    generator = np.random.default_rng(5)
    first, second = (tmbpy.rnorm(3, rng=generator).tolist() for _ in range(2))
    assert tmbpy.rnorm(3, rng=5).tolist() == first != second


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tmbpy.rnorm(3, sd=-1), "`sd` holds -1"),
        (lambda: tmbpy.rnorm(3, [1, 2]), r"`n` is 3, and `mean` has shape \(2,\)"),
        (lambda: tmbpy.rbinom(3, 2.5, 0.5), "`size` holds 2.5"),
        (lambda: tmbpy.rcompois(3, 1e20, 1), "too extreme"),
    ],
)
def test_bad_parameters_are_named(call, message):
    with pytest.raises(tmbpy.InputError, match=message):
        call()
