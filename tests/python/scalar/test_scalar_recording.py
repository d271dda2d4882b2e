"""A bad recording is an error, never a crash."""

import contextlib

import numpy as np
import pytest
from scalar_recorder import assert_close, inputs_of, recorder_of
from tmbpy.errors import ModelError, TooLargeError
from tmbpy.tapes.scalar import ScalarTape, decode, encode

START = np.array([0.5, 1.5, 0.2, 2.0])


def packed(dtype, *values):
    return np.array(values, dtype).tobytes()


def documented():
    return {
        "op": [packed("u1", 0, 0, 1), packed("u1", 23, 3, 19)],
        "a": bytearray(packed("<u4", 0, 1, 0, 1, 0, 4)),
        "b": packed("<u4", 0, 0, 0, 0, 0, 0),
        "constants": packed("<f8", 2),
        "args": packed("<u4", 3, 1, 2, 0, 3),
        "names": "dnorm",
        "outputs": packed("<u4", 5),
        "adreport": [{"name": "sd", "dim": 1, "nodes": packed("<u4", 3)}],
        "report": None,
    }


def test_the_documented_example():
    tape = ScalarTape(lambda _: decode(documented()), inputs_of([0, 0]))
    assert_close(np.hstack(tape.gradient(np.zeros(2))), [2 + np.log(2 * np.pi) / 2, -2, -3])
    assert tape.adreport_shapes == [("sd", (1,))]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": b"123"}, "`a` is not raw bytes of whole uint32"),
        ({"b": b""}, "differ in length"),
        ({"ops": b""}, "unknown field `ops`"),
        ({"names": ["dnormal"]}, "calls `dnormal`"),
        ({"names": ["dnorm'100"]}, "calls `dnorm'100`"),
        ({"outputs": packed("<u4", 6)}, "`outputs` names a node past the last"),
        ({"outputs": b""}, "0 outputs"),
        ({"args": packed("<u4", 3, 1, 2, 0, 4)}, "node 4"),
        ({"adreport": [{"name": "sd", "dim": [2, 2], "nodes": b""}]}, "`sd` has 0 nodes"),
        ({"adreport": [3]}, "`adreport` has the wrong form"),
    ],
)
def test_a_fault_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        ScalarTape(lambda _: decode(documented() | change), inputs_of([0, 0]))


def everything(m, x):
    matrix = x.reshape(2, 2) + m.data("y", [3, 1]) * np.eye(2)
    m.adreport("inverse", m.square("matinv", matrix))
    m.guard(m.op("gt", x[0], 0.0), True)
    total = m.call("dnorm", x, x[0], 2.0).sum() + m.solve(matrix, matrix @ matrix).sum()
    total += m.call("where", m.op("lt", x, 1.0), m.op("exp", x), x**3).sum()
    return total + m.sparse_logdet(x[:3], 2, [0, 1, 1], [0, 1, 0])


def test_mutations():
    rng, fields = np.random.default_rng(0), encode(recorder_of(everything)(START))
    refused = 0
    for _ in range(400):
        name = rng.choice(["op", "a", "b", "args", "args", "outputs", "guards", "constants"])
        values = np.frombuffer(fields[name], "u1" if name == "op" else "<u4").copy()
        k = rng.integers(len(values))
        choices = [int(values[k]) + rng.integers(-2, 3), rng.integers(64), rng.integers(2**32), -1]
        values[k] = np.array(rng.choice(choices)).astype(values.dtype)
        mutant = fields | {name: values[: k if rng.random() < 0.05 else None].tobytes()}
        refused += 1
        with contextlib.suppress(ModelError):
            tape = ScalarTape(lambda _, m=mutant: decode(m), inputs_of(START, [0, 1]))
            assert tape.expansion(START)[2].shape == (tape.pattern.entries,)
            assert tape.hessian_pullback(START, np.ones(tape.pattern.entries)).shape == (4,)
            refused -= 1
    assert 50 < refused < 350


def test_a_tape_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setenv("TMBPY_MEMORY_GB", "0.005")
    dense = recorder_of(lambda m, x: m.op("exp", (x * x).sum()))
    with pytest.raises(TooLargeError, match=r"A tape of [\d,]+ operations needs"):
        ScalarTape(dense, inputs_of(np.ones(3000), range(3000)))


def test_a_dense_hessian_is_refused_before_it_is_built():
    dense = recorder_of(lambda m, x: m.op("exp", (x * x).sum()))
    with pytest.raises(TooLargeError, match=r"needs 2,[\d,]{11} operations, but the limit"):
        ScalarTape(dense, inputs_of(np.ones(100_000), range(100_000)))
