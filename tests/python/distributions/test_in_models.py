"""Distributions inside whole models, and the data that the examples simulate."""

import runpy
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
import tmbpy
from numpy.testing import assert_allclose
from scipy import stats

EXAMPLES = sorted((Path(__file__).parents[3] / "inst" / "examples").glob("*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_simulated_example_has_a_regular_optimum(path):
    example = runpy.run_path(str(path))
    inputs = example["simulate"](small=True)
    bounds = inputs.pop("lower"), inputs.pop("upper")
    obj = tmbpy.MakeADFun(example["objective"], **inputs)
    assert tmbpy.fit(obj, *bounds).converged
    report = tmbpy.sdreport(obj)
    assert report.pd_hess
    assert np.abs(report.gradient_fixed).max() < 1e-4


def test_spde_hessian_without_random_effects(tape):
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(4, 4))
    G, x = scipy.sparse.kronsum(line, line), np.sin(np.arange(16))

    def objective(p, data):
        root = p["a"] * data["I"] + data["G"]
        return -tmbpy.dgmrf(x, Q=root @ root, log=True)

    data = {"I": scipy.sparse.eye_array(16), "G": G}
    obj = tmbpy.MakeADFun(objective, {"a": 0.5}, data, tape=tape)
    eigenvalues = 0.5 + np.linalg.eigvalsh(G.toarray())
    assert_allclose(obj.gr(), [0.5 * x @ x + x @ G @ x - (1 / eigenvalues).sum()], rtol=1e-11)
    assert_allclose(obj.he(), [[x @ x + (eigenvalues**-2).sum()]], rtol=1e-11)


def test_gamma_effects_through_their_quantiles():
    """At the mode, the Laplace gradient needs third derivatives of the quantile."""
    y = np.array([0.4, 1.0, 2.5, 6.0])

    def objective(p, data):
        effects = tmbpy.qgamma(tmbpy.pnorm(p["u"]), jnp.exp(p["log_shape"]))
        return -(tmbpy.dnorm(p["u"], log=True) + tmbpy.dnorm(y, effects, log=True)).sum()

    obj = tmbpy.MakeADFun(objective, {"log_shape": 0.7, "u": np.zeros(4)}, random=["u"])
    assert obj.tape.pattern.entries == 4
    effects = stats.gamma.median(np.exp(0.7))
    expected = -4 * stats.norm.logpdf(0) - stats.norm.logpdf(y, effects).sum()
    assert_allclose(obj.joint(np.array([0.7, 0, 0, 0, 0])), expected, rtol=1e-12)
    slope = (obj.fn([0.7001]) - obj.fn([0.6999])) / 0.0002
    assert_allclose(obj.gr([0.7]), [slope], rtol=1e-6)


def test_tweedie_mean_is_the_sample_mean():
    """The power and the dispersion do not enter the score equation of a common mean."""
    y = tmbpy.rtweedie(60, mu=2, phi=1.5, p=1.4, rng=1)

    def objective(p, data):
        mu, phi, power = jnp.exp(p["log_mu"]), jnp.exp(p["log_phi"]), 1 + tmbpy.plogis(p["logit"])
        return -tmbpy.dtweedie(y, mu, phi, power, log=True).sum()

    obj = tmbpy.MakeADFun(objective, {"log_mu": 0.0, "log_phi": 0.0, "logit": 0.0})
    log_mu, log_phi, logit = tmbpy.fit(obj).par
    assert_allclose(np.exp(log_mu), y.mean(), rtol=1e-7)
    variance = np.exp(log_phi) * y.mean() ** (stats.logistic.cdf(logit) - 1) / len(y)
    assert_allclose(tmbpy.sdreport(obj).cov_fixed[0, 0], variance, rtol=1e-6)
