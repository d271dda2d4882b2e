"""Running a JAX objective on the scalar tape, which needs no compiler and little time a call."""

from tmbpy.tapes.lowering.choice import jax_tape

__all__ = ["jax_tape"]
