import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
import tmbpy
from inference_models import COUNTS, NORMAL_Y, ar1_covariance, model_a, normal, poisson, state_space
from numpy.testing import assert_allclose


def corrected(obj, **control):
    return tmbpy.sdreport(obj, bias_correct=True, bias_correct_control=control)


def test_without_random_effects_it_is_the_estimate():
    unbiased = corrected(model_a(), sd=True).unbiased
    assert_allclose([*unbiased.value, *unbiased.sd], [20.0855369232, 10.0427684616], rtol=1e-9)


@pytest.mark.parametrize("order", [1, -1])
def test_one_effect_and_its_exponential(order):
    def objective(p, data):
        tmbpy.adreport(**dict([("u", p["u"]), ("growth", jnp.exp(p["u"]))][::order]))
        return -tmbpy.dnorm(p["u"], log=True) - tmbpy.dnorm(1.0, p["u"], log=True)

    report = corrected(tmbpy.MakeADFun(objective, {"u": 0.0}, random="u"))
    assert_allclose(report.unbiased.value[::order], [0.5, 2.06090158838], rtol=1e-10)
    assert report.unbiased.sd is None


def test_products_of_distant_normal_effects_have_their_exact_mean(tape):
    obj = state_space(normal, NORMAL_Y, lambda s: jnp.array([s[0] * s[5], s.sum() ** 2]), tape=tape)
    covariance = np.linalg.inv(np.linalg.inv(ar1_covariance(8, np.exp(-0.2), 0.6)) + 4 * np.eye(8))
    mean = 0.5 + covariance @ (NORMAL_Y - 0.5) * 4
    report = tmbpy.sdreport(obj, bias_correct=True, ignore_parm_uncertainty=True)
    expected = [mean[0] * mean[5] + covariance[0, 5], mean.sum() ** 2 + covariance.sum()]
    assert_allclose(report.unbiased.value, expected, rtol=1e-9)


@pytest.mark.parametrize("unit", [1.0, 1e8])
def test_linear_quantities_keep_the_covariance_of_the_delta_method(unit):
    obj = state_space(normal, NORMAL_Y, lambda state: unit * state[:3].cumsum())
    tmbpy.fit(obj)
    report = corrected(obj, sd=True)
    assert_allclose(report.unbiased.cov, report.cov, rtol=1e-6)
    control = {"bias_correct_control": {"sd": True}, "get_report_covariance": False}
    diagonal = tmbpy.sdreport(obj, bias_correct=True, **control).unbiased
    assert diagonal.cov is None
    assert_allclose(diagonal.sd, report.sd, rtol=1e-6)


def test_the_mean_is_the_slope_of_a_model_tilted_by_hand():
    def tilted(epsilon):
        return state_space(lambda y, s: poisson(y, s) - epsilon * jnp.exp(s), COUNTS).value_best

    obj = state_space(poisson, COUNTS, jnp.exp)
    whole, pieces = corrected(obj).unbiased.value, corrected(obj, nsplit=3).unbiased.value
    assert_allclose(whole.sum(), (tilted(1e-5) - tilted(-1e-5)) / 2e-5, rtol=1e-7)
    assert_allclose(pieces, whole, rtol=1e-9)
    some = corrected(obj, split=[[5, 1], [2]]).unbiased.value
    assert_allclose(some, np.where(np.isin(np.arange(8), [1, 2, 5]), whole, np.nan), rtol=1e-9)


def test_a_quantity_without_a_value_does_not_spoil_the_others():
    obj = state_space(normal, NORMAL_Y, lambda s: jnp.array([jnp.log(s[4]), s[1]]))
    report = corrected(obj)
    assert np.isnan(report.unbiased.value[0])
    assert_allclose(report.unbiased.value[1], report.value[1], rtol=1e-9)


def test_tables():
    report = corrected(state_space(poisson, COUNTS, lambda state: jnp.exp(state[:2])), sd=True)
    frame = report.to_frame()
    assert list(frame["part"]) == ["fixed"] * 2 + ["random"] * 8 + ["report"] * 2
    assert_allclose(frame["unbiased"], [np.nan] * 10 + list(report.unbiased.value))
    assert_allclose(report.summary("report")["value"][:, 3], report.unbiased.sd)
    assert list(report.to_frame("fixed")) == ["part", "name", "estimate", "std_error"]
    assert "Unbiased" in repr(report)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"split": [[1]]}, "outside the 1 reported"),
        ({"nsplit": 0}, "`nsplit` is 0"),
        ({"split": [[0]], "nsplit": 1}, "both"),
        ({"se": True}, "Name `sd`"),
    ],
)
def test_bad_control(control, message):
    with pytest.raises(tmbpy.InputError, match=message):
        corrected(model_a(), **control)


LARGE = """
import jax.numpy as jnp, numpy as np, tmbpy

def objective(p, data):
    tmbpy.adreport(level=jnp.exp(p["u"][::10]))
    prior = tmbpy.dautoreg(p["u"], phi=0.6, scale=jnp.exp(p["log_sd"]), log=True)
    return -prior - tmbpy.dnorm(data["y"], p["u"], 0.5, log=True).sum()

y = np.random.default_rng(1).normal(size=100_000)
obj = tmbpy.MakeADFun(objective, {"log_sd": 0.0, "u": 0 * y}, {"y": y}, random="u")
report = tmbpy.sdreport(obj, bias_correct=True, get_report_covariance=False)
# For exp(u) with u normal, the correction is half the variance of u given θ.
given = tmbpy.sdreport(obj, ignore_parm_uncertainty=True, skip_delta_method=True).diag_cov_random
np.testing.assert_allclose(report.unbiased.value, report.value * (1 + given[::10] / 2), rtol=1e-8)
np.testing.assert_allclose(report.sd, report.value * report.diag_cov_random[::10] ** 0.5, rtol=1e-8)
print(*(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def test_ten_thousand_quantities_of_a_large_model_fit_in_two_gigabytes():
    code = f"import sys; sys.path[:0] = {sys.path!r}\n{LARGE}"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert int(run.stdout) < 2 * 2**20
