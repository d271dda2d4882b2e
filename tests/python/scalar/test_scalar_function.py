"""Recorded functions with a vector value, against closed forms."""

import numpy as np
import pytest
import scipy.stats
from scalar_recorder import assert_close, recorder_of
from tmbpy.errors import ModelError
from tmbpy.tapes.scalar import (
    RecordedFunction,
    decode,
    encode,
    evaluate,
    jacobian_recording,
    library,
)


def monomials(m, x):
    return m.data("c", [1, 1, 1]) * x[0] ** np.array([3.0, 1, 0]) * x[1] ** np.array([1.0, 2, 1])


def test_value_jacobian_and_jacfun():
    function, x = RecordedFunction(recorder_of(monomials), [1, 1]), np.array([2.0, 3])
    function.update_data("c", [1, 1, 5])
    assert_close(function.value(x), [24, 18, 15])
    assert_close(function.jacobian(x), [[36, 8], [9, 12], [0, 5]])
    derivative = function.jacfun()
    assert (function.size, derivative.size) == (3, 6)
    assert_close(derivative.value(x), [36, 9, 0, 8, 12, 5])
    assert_close(derivative.jacobian(x)[:, 0], [36, 0, 0, 12, 6, 0])
    assert_close(derivative.jacfun().jacfun().value(x)[0], 18)


def test_one_outputs_nan_stays_out_of_the_other_rows():
    function = RecordedFunction(recorder_of(lambda m, x: m.op("sqrt", x * x[1])), [1, 1])
    jacobian = function.jacobian(np.array([-1.0, 2]))
    assert np.isnan(jacobian[0]).all()
    assert_close(jacobian[1], [0, 1])


def test_a_jacobians_recording_keeps_data_and_guards():
    def model(m, x):
        m.guard(m.op("gt", x[0], 0.0), True)
        return monomials(m, x)

    recording = decode(encode(jacobian_recording(recorder_of(model)(np.ones(2)), 2)))
    recording.data[0] = "c", np.array([1.0, 1, 5])
    values, holds = evaluate(recording, [2, 3])
    assert_close(values, [36, 9, 0, 8, 12, 5])
    assert holds
    assert not evaluate(recording, [-2, 3])[1]


def test_a_jacobians_recording_holds_matrix_calls(monkeypatch):
    monkeypatch.setattr(library, "_EXPANDED_ROWS", (0, 0))
    recording = recorder_of(lambda m, x: m.square("logdet", x.reshape(2, 2).T))(np.ones(4))
    matrix = np.array([[1.0, 2], [3, 5]])
    inverse = np.linalg.inv(matrix)
    gradient = jacobian_recording(recording, 4)
    assert gradient.names == ["matinv"]
    assert_close(evaluate(gradient, matrix.ravel("F"))[0], inverse.ravel())
    hessian = evaluate(jacobian_recording(gradient, 4), matrix.ravel("F"))[0]
    assert_close(hessian, -np.einsum("jk,li->lkji", inverse, inverse).ravel())


def test_a_jacobians_recording_holds_special_functions():
    recording = recorder_of(lambda m, x: m.call("pgamma", x, 2.5, 1.0))(np.ones(1))
    gradient = jacobian_recording(recording, 1)
    assert any("'" in name for name in gradient.names)
    assert_close(evaluate(gradient, [1.7])[0], scipy.stats.gamma.pdf(1.7, 2.5))


def test_too_high_an_order_is_refused():
    with pytest.raises(ModelError, match="at most 4 times"):
        RecordedFunction(recorder_of(monomials), [1, 1], order=5)
