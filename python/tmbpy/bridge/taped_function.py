"""The engine's side of R's `MakeTape`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tmbpy.arrays import Index, Matrix, Vector
from tmbpy.bridge.calls import RFailure
from tmbpy.bridge.packing import pack
from tmbpy.laplace import InnerFailure, InnerProblem, NewtonOptions
from tmbpy.tapes.protocol import Inputs
from tmbpy.tapes.scalar import (
    RecordedFunction,
    Recording,
    ScalarTape,
    decode,
    encode,
    jacobian_recording,
    newton_step_recording,
)

Fields = dict[str, Any]


def make(first: Fields, start: Vector, record_in_r: Callable[[Any], Fields | None]) -> Any:
    """The function that R recorded at `start`, and records again when a guard flips."""

    def record(x: Vector) -> Recording:
        same = np.array_equal(x, start, equal_nan=True)
        fields = first if same else record_in_r(pack(x)["content"])
        if fields is None:
            raise RFailure
        return decode(fields)

    return RecordedFunction(record, start)


def jacfun(function: RecordedFunction) -> RecordedFunction:
    return function.jacfun()


def value(function: RecordedFunction, x: Vector) -> Vector:
    return function.value(x)


def jacobian(function: RecordedFunction, x: Vector) -> Matrix:
    return function.jacobian(x)


def derivative(fields: Fields, inputs: int, own: int, order: int) -> Fields:
    """The recording of a derivative in the first `own` inputs; the rest are R's captured values."""
    recording = decode(fields)
    for _ in range(order):
        wanted = len(recording.outputs) * own
        recording = jacobian_recording(recording, inputs)
        recording = replace(recording, outputs=recording.outputs[:wanted])
    return encode(recording)


def newton_step(fields: Fields, inputs: int, random: Index) -> Fields:
    return encode(newton_step_recording(decode(fields), inputs, np.array(random).ravel()))


def minimum(fields: Fields, start: Vector, random: Index) -> Vector:
    """The inputs at `random` that minimise a recording without guards; NaN if none are found."""
    start, random = np.array(start).ravel(), np.array(random).ravel()
    every = np.arange(len(start))
    inputs = Inputs({"x": start.shape}, start, every, start, random, np.delete(every, random))
    problem = InnerProblem(ScalarTape(lambda _: decode(fields), inputs), random)
    try:
        return problem.solve(start, NewtonOptions()).point[random]
    except InnerFailure:
        return np.full(len(random), np.nan)
