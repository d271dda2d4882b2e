"""The tape of models that are recorded one scalar operation at a time: C++ and R."""

from tmbpy.tapes.scalar.function import RecordedFunction, evaluate, jacobian_recording
from tmbpy.tapes.scalar.newton_step import newton_step_recording
from tmbpy.tapes.scalar.recording import Recording, decode, encode
from tmbpy.tapes.scalar.tape import ScalarTape

__all__ = [
    "RecordedFunction",
    "Recording",
    "ScalarTape",
    "decode",
    "encode",
    "evaluate",
    "jacobian_recording",
    "newton_step_recording",
]
