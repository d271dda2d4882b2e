"""The tape of an objective written with JAX arrays, compiled by XLA."""

from tmbpy.tapes.array.tape import ArrayTape

__all__ = ["ArrayTape"]
