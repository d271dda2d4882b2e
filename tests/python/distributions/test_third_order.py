"""Every registered function against its definition: the value and three derivatives."""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from definitions import FUNCTIONS, TAILS
from tmbpy.distributions.callbacks import SPECIAL
from tmbpy.distributions.registry import ELEMENTWISE

# The other two forms share all of their code with these, and are compared with R.
FORMS = {
    "": lambda lower, upper: lower,
    "_upper_log": lambda lower, upper: mp.log(upper) if upper < lower else mp.log1p(-lower),
}
QUANTILES = ["q" + name[1:] for name in TAILS if name[:4] not in ("ppoi", "pbin", "pnbi")]
LOG_QUANTILES = ["qnorm", "qlogis", "qcauchy", "qweibull", "qgamma", "qbeta"]
# Arrays of one length share their compiled primitives.
LENGTH = 6


def lines_through(points):
    """The points, and a direction at each that moves every float by a share of its size."""
    moves = [[isinstance(x, float) * (abs(x) or 1) for x in point] for point in points]
    shares = np.random.default_rng(1).uniform(0.1, 1, np.shape(moves))
    return np.array(points, float), moves * shares


def exact_series(formula, point, direction):
    """The value and three derivatives along a line, by differences with digits to spare."""
    h = mp.mpf(10) ** -12
    f = [formula(*(point + k * h * direction)) for k in range(-2, 3)]
    first, second = (f[3] - f[1]) / 2, f[3] - 2 * f[2] + f[1]
    third = (f[4] - 2 * f[3] + 2 * f[1] - f[0]) / 2
    return [float(d / h**k) for k, d in enumerate((f[2], first, second, third))]


def series(function, points, directions):
    """The same by JAX: twice in forward mode, then once in reverse."""
    count, ones = len(points), jnp.ones(LENGTH)
    points, directions = (np.resize(a, (LENGTH, a.shape[1])).T for a in (points, directions))

    def along(t):
        moved = zip(points, directions, strict=True)
        return function(*(x + jnp.where(d == 0, 0.0, t) * d for x, d in moved))

    def lower_orders(t):
        (value, first), (_, second) = jax.jvp(lambda t: jax.jvp(along, [t], [ones]), [t], [ones])
        return second.sum(), (value, first, second)

    with jax.disable_jit():
        third, lower = jax.grad(lower_orders, has_aux=True)(jnp.zeros(LENGTH))
    return np.array([*lower, third]).T[:count]


def assert_series_close(found, expected):
    np.testing.assert_allclose(found[:, 0], expected[:, 0], rtol=1e-10)
    # A derivative that happens to be near zero is judged by the size of the others.
    size = np.abs(expected[:, 1:]).max(axis=1, keepdims=True)
    np.testing.assert_allclose(found[:, 1:] / size, expected[:, 1:] / size, rtol=0, atol=1e-9)


def check(name, formula, points, digits):
    points, directions = lines_through(points)
    with mp.workdps(digits):
        expected = [exact_series(formula, *line) for line in zip(points, directions, strict=True)]
    assert_series_close(series(ELEMENTWISE[name], points, directions), np.array(expected))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_matches_its_definition(name):
    check(name, *FUNCTIONS[name], digits=130 if name.startswith("dnbinom") else 80)


@pytest.mark.parametrize("name", TAILS)
def test_tails_match_their_definition(name):
    tails, points = TAILS[name]
    tails = functools.cache(tails)
    for suffix, form in FORMS.items():
        if suffix and name in ("plnorm", "pSHASHo"):
            continue  # the logarithm is pnorm's
        check(name + suffix, lambda *point, form=form: form(*tails(*point)), points, digits=300)


def determines_quantile(probability, point):
    """Whether a probability that is rounded to a float still fixes q to 12 digits."""
    with mp.workdps(40):
        q, *parameters = map(mp.mpf, point)
        here, there = (probability(q * factor, *parameters) for factor in (1, 1 + mp.mpf(1e-10)))
        return abs(here) > 1e-20 and abs(there / here - 1) > 1e-13


@pytest.mark.parametrize(
    ("name", "form"),
    [*((name, "") for name in QUANTILES), *((name, "_upper_log") for name in LOG_QUANTILES)],
)
def test_quantile_undoes_the_tail(name, form):
    tail = "p" + name[1:]
    tails, points = TAILS[tail]
    kept = [determines_quantile(lambda *a: FORMS[form](*tails(*a)), point) for point in points]
    points, directions = lines_through(points)

    def round_trip(q, *parameters):
        return ELEMENTWISE[name + form](ELEMENTWISE[tail + form](q, *parameters), *parameters)

    expected = np.column_stack([points[:, 0], directions[:, 0], np.zeros((len(points), 2))])
    assert any(kept)
    assert_series_close(series(round_trip, points[kept], directions[kept]), expected[kept])


def test_every_registered_name_has_a_definition():
    families = [*TAILS, *QUANTILES]
    forms = [*FORMS, "_upper", "_log"]
    assert set(ELEMENTWISE) - set(SPECIAL) == {
        *FUNCTIONS,
        *(name + form for name in families for form in forms),
    }


@pytest.mark.parametrize("name", [*FUNCTIONS, *TAILS])
def test_nan_in_any_argument_gives_nan(name):
    points = np.tile(np.array((FUNCTIONS | TAILS)[name][1][0], float), (LENGTH, 1))
    points[np.arange(LENGTH), np.arange(LENGTH) % points.shape[1]] = np.nan
    with jax.disable_jit():
        assert np.isnan(ELEMENTWISE[name](*points.T)).all()


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("log_gamma_upper_quantile", (-2.0, 3.5)),
        ("logit_beta_lower_quantile", (-0.3, 0.7, 4.0)),
        ("compois_log_lambda", (1.0, 0.6)),
        ("tweedie_log_sum", (1.0, 0.6)),
    ],
)
def test_derivatives_without_jax_are_the_same(name, point):
    points, directions = lines_through([point])
    found = np.zeros((1, 4))
    for order in itertools.product(range(4), repeat=len(point)):
        if sum(order) < 4:
            ways = math.factorial(sum(order)) / math.prod(map(math.factorial, order))
            derivative = SPECIAL[name].derivatives([order], points.T)[0]
            found[:, sum(order)] += ways * np.prod(directions**order) * derivative
    assert_series_close(found, series(SPECIAL[name], points, directions))
