"""The engine's side of R's `MakeTape`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tmbpy.arrays import Matrix, Vector
from tmbpy.bridge.calls import RFailure
from tmbpy.bridge.packing import pack
from tmbpy.tapes.scalar import RecordedFunction, Recording, decode, encode, jacobian_recording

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
