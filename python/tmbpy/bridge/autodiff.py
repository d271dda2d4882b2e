"""The engine's side of `autodiff::` in a C++ template."""

from dataclasses import replace
from typing import Any

from tmbpy.arrays import Vector
from tmbpy.tapes.scalar import decode, encode, evaluate, jacobian_recording


def jacobian(fields: dict[str, Any], x: Vector) -> dict[str, Any]:
    """The recording of a recorded function's Jacobian, with its value at x."""
    derivative = jacobian_recording(decode(fields), len(x))
    return encode(replace(derivative, value=evaluate(derivative, x)[0]))
