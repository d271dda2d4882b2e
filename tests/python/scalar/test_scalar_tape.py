"""Edge cases, guards, data and reports, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats
from scalar_recorder import assert_close, inputs_of, recorder_of, tape_of
from tmbpy.errors import InputError
from tmbpy.model import Layout, Model
from tmbpy.tapes.scalar import ScalarTape

# One term stays in the graph; this many make a group.
MANY = 1003
either_way = pytest.mark.parametrize("count", [1, MANY])


def three_orders(function, at, count=1):
    """The value and three derivatives of a function of one random effect."""
    tape = tape_of(lambda m, x: function(m, x).sum(), np.ones(count), range(count))
    x = np.full(count, float(at))
    value, slope, curvature = tape.expansion(x)
    return [
        value / count,
        slope[-1],
        curvature[-1],
        (tape.hessian_pullback(x, x * 0 + 1) - slope)[-1],
    ]


def test_model_b():
    def model(m, x):
        return -(m.call("dnorm", x, 0.0, 1.0) + m.call("dnorm", 1.0, x, 1.0))

    layout = Layout({"u": np.zeros(1)}, random=["u"])
    obj = Model(layout, lambda inputs, _: ScalarTape(recorder_of(model), inputs))
    assert obj.fn() == pytest.approx(1.51551212348, abs=1e-10)
    assert obj.gr().shape == (0,)


def test_no_parameters_and_a_constant_objective():
    value, gradient = tape_of(lambda m, x: m.op("exp", 1.0), []).gradient(np.empty(0))
    assert (value, gradient.shape) == (np.e, (0,))
    tape = tape_of(lambda m, x: 3.0, [1, 2], [0])
    assert_close(np.hstack(tape.expansion(np.ones(2))), [3, 0, 0])
    assert_close(tape.hessian_product(np.ones(2), np.ones(2)), [0, 0])


def test_mapped_elements_are_shared_or_held():
    layout = Layout({"p": np.array([1.0, 3, 5, 7])}, {"p": np.array([1, 1, np.nan, 2])})
    tape = ScalarTape(recorder_of(lambda m, x: (x * x).sum() / 2), layout.inputs)
    assert_close(np.hstack(tape.gradient(np.array([2.0, 7]))), [41, 4, 7])


@either_way
def test_a_singular_branch_that_is_not_chosen(count):
    def function(m, x):
        root = m.op("sqrt", x) * m.op("log", x) / x
        inner = m.call("where", m.op("gt", root, 1.0), root * root, m.op("lgamma", root))
        return m.op("exp", m.call("where", m.op("gt", x, 0.0), inner, 2 * x))

    assert_close(three_orders(function, -1, count), np.exp(-2) * np.array([1, 2, 4, 8]))
    assert_close(three_orders(function, 0, count), [1, 2, 4, 8])


def test_a_singular_function_of_theta_in_a_groups_unused_branch():
    def model(m, x):
        return m.call("where", m.op("gt", x[1:], 0.0), m.op("sqrt", x[0]) * x[1:], x[1:] ** 2).sum()

    tape, x = tape_of(model, np.ones(MANY + 1), range(1, MANY + 1)), -np.ones(MANY + 1)
    assert tape.gradient(x)[1][0] == tape.gradient_pullback(x, np.ones(MANY))[0] == 0
    assert not tape.gradient_pushforward(x, np.ones(1)).any()


@either_way
def test_missing_data_behind_a_mask(count):
    y = np.tile([1, np.nan, 3], count)

    def model(m, x):
        return -m.call("where", np.isfinite(y) * 1.0, m.call("dnorm", y, x, 1.0), 0.0).sum()

    tape, x = tape_of(model, [0]), np.array([2.0])
    found = np.hstack([*tape.gradient(x), tape.hessian_product(x, np.ones(1))])
    assert_close(found / count, [np.log(2 * np.pi) + 1, 0, 2])


@either_way
def test_powers_and_counts_at_zero(count):
    assert_close(three_orders(lambda m, x: x**2.0, 0, count), [0, 0, 2, 0])
    assert_close(three_orders(lambda m, x: 0.0**x, 2, count), [0, 0, 0, 0])
    assert_close(three_orders(lambda m, x: m.call("dpois", 0.0, x), 0, count), [0, -1, 0, 0])
    impossible = tape_of(lambda m, x: m.call("dpois", 1.0, x).sum(), np.ones(count), range(count))
    assert impossible.value(np.zeros(count)) == -np.inf


def test_a_short_sum_rounds_as_it_was_written():
    tape = tape_of(lambda m, x: m.op("log", x[0] - x[1] + 1e-20 + x[2] * x[0]), [1, 1, 0])
    assert tape.value(np.array([1.0, 1, 0])) == pytest.approx(np.log(1e-20))


@pytest.mark.parametrize(
    ("function", "quadratic"),
    [
        (lambda m, x: (m.op("exp", x[0]) * (x[1:] - 1) ** 2).sum(), True),
        (lambda m, x: m.call("dnorm", x[1:], x[0], 2.0).sum(), True),
        (lambda m, x: (x[1:] ** 3).sum(), False),
        (lambda m, x: (m.op("abs", x[1:]) + x[1:] ** 2).sum(), False),
        (lambda m, x: (m.op("floor", x[1:]) + x[1:] ** 2).sum(), False),
        (lambda m, x: (x[1:] ** 2).sum() * m.guard(m.op("gt", x[1], 0.0), 1.0), False),
    ],
)
@either_way
def test_quadratic(function, quadratic, count):
    assert tape_of(function, np.ones(count + 1), range(1, count + 1)).quadratic == quadratic


def branching(m, x):
    if m.guard(m.op("gt", x[0], 0.0), m.elements[0] > 0):
        return x[0] ** 2 + x[1] ** 2
    return -x[0] * x[1] if m.guard(m.op("lt", x[0], -1.0), m.elements[0] < -1) else x[1] ** 4


def test_a_flipped_guard_records_again():
    points = []
    record = recorder_of(branching)
    tape = ScalarTape(lambda x: points.append(x[0]) or record(x), inputs_of([1, 1], [0, 1]))
    diagonal = tape.pattern
    assert tape.value(np.array([3.0, 1])) == 10
    assert tape.value(np.array([-0.5, 2])) == 16
    assert tape.pattern is diagonal
    assert_close(np.hstack(tape.expansion(np.array([-2.0, 1]))), [2, -1, 2, 0, -1, 0])
    assert tape.pattern.entries == 3
    assert np.isnan(tape.value(np.array([np.nan, 1])))
    assert points == [1, -0.5, -2]


def test_a_guard_that_the_recorder_rounds_the_other_way():
    def model(m, x):
        return x**2 if m.guard(m.op("gt", x[0], 1.0), m.elements[0] >= 1) else -x

    tape = tape_of(model, [1])
    assert [tape.value(np.array([x])) for x in (1.0, 0.5, 1.0, 2.0)] == [1, -0.5, -1, 4]


@either_way
def test_updated_data(count):
    def model(m, x):
        return ((x - m.op("exp", m.data("y", np.zeros(count)))) ** 2).sum()

    tape, x = tape_of(model, np.zeros(count), range(count)), np.zeros(count)
    assert tape.value(x) == count
    tape.update_data("y", np.ones(count))
    assert_close(tape.slope(x)[1], np.full(count, -2 * np.e))
    with pytest.raises(InputError, match=f"`y` has 2 elements, but it had {count}"):
        tape.update_data("y", [1, 2])
    with pytest.raises(InputError, match="`z` is not updatable data; the model's are: `y`"):
        tape.update_data("z", x)


def test_reports():
    def model(m, x):
        m.adreport("outer", x.reshape(2, 1) * x[1] ** np.array([[0.0, 1, 2]]))
        m.adreport("first", x[0])
        return (x * x).sum()

    tape, x = tape_of(model, [1, 1], [1]), np.array([2.0, 3])
    assert tape.adreport_shapes == [("outer", (2, 3)), ("first", ())]
    assert_close(tape.adreport(x), [2, 3, 6, 9, 18, 27, 2])
    assert_close(tape.report(x)["outer"], [[2, 6, 18], [3, 9, 27]])
    assert_close(tape.adreport_pullback(x, np.eye(7)[[4, 6]]), [[9, 12], [1, 0]])


def test_a_special_function():
    q, shape = 1.3, 2.5
    density, log_slope = scipy.stats.gamma.pdf(q, shape), (shape - 1) / q - 1
    third = density * (log_slope**2 - (shape - 1) / q**2)
    expected = [scipy.stats.gamma.cdf(q, shape), density, density * log_slope, third]
    assert_close(three_orders(lambda m, x: m.call("pgamma", x, shape, 1.0), q, 40), expected)


def test_results_are_not_changed_by_later_calls():
    tape = tape_of(lambda m, x: (x**4).sum(), [1, 1], [0])
    _, slope, curvature = tape.expansion(np.ones(2))
    tape.expansion(np.zeros(2))
    assert (slope[0], curvature[0]) == (4, 12)


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(InputError, match=r"`x` has the shape \(3,\)"):
        tape_of(lambda m, x: x.sum(), [1, 1]).value(np.ones(3))


def test_the_recorders_value_is_kept():
    record = recorder_of(lambda m, x: x.sum())
    assert ScalarTape(lambda x: replace(record(x), value=x), inputs_of([4])).recorded_value == [4]
