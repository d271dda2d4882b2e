"""The kernels' own elementary and special functions, against SciPy and NumPy."""

import numpy as np
import pytest
import scipy.special
from scalar_recorder import recorder_of
from tmbpy.tapes.scalar import RecordedFunction, evaluate

RNG = np.random.default_rng(0)
SPECIAL = [
    0,
    -0.0,
    1,
    -1,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    1e-310,
    1.797e308,
    709.78,
    709.79,
    -745.1,
]
MAGNITUDES = np.exp(RNG.uniform(-700, 700, 2000))
POINTS = np.hstack(
    [SPECIAL, MAGNITUDES, -MAGNITUDES, RNG.normal(size=4000), RNG.uniform(-750, 750, 2000)]
)


@pytest.mark.parametrize("name", ["exp", "log", "log1p", "sqrt", "logistic"])
def test_vector_functions_are_within_a_few_units_in_the_last_place(name):
    found = evaluate(recorder_of(lambda m, x: m.op(name, x))(POINTS), POINTS)[0]
    with np.errstate(all="ignore"):
        expected = scipy.special.expit(POINTS) if name == "logistic" else getattr(np, name)(POINTS)
    np.testing.assert_allclose(found, expected, rtol=3 * np.finfo(float).eps, atol=2e-323)


@pytest.mark.parametrize("order", range(4))
def test_derivatives_of_lgamma(order):
    x = np.array([1e-8, 0.3, 1, 2.5, 9.99, 17, 1e3, 1e15, -0.3, -7.6])
    function = RecordedFunction(recorder_of(lambda m, x: m.op("lgamma", x)), [1], order + 1)
    found = [function.value(point[None])[0] for point in x]
    np.testing.assert_allclose(found, scipy.special.polygamma(order, x), rtol=1e-13)
