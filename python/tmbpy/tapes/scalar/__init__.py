"""The tape of models that are recorded one scalar operation at a time: C++ and R."""

from tmbpy.tapes.scalar.function import RecordedFunction
from tmbpy.tapes.scalar.recording import Recording, decode
from tmbpy.tapes.scalar.tape import ScalarTape

__all__ = ["RecordedFunction", "Recording", "ScalarTape", "decode"]
