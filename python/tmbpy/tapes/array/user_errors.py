"""JAX's errors and source locations, in the user's terms."""

import linecache
import os
import traceback
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np
import scipy

from tmbpy import errors
from tmbpy.errors import ModelError

_LIBRARIES = tuple(
    os.path.dirname(str(module.__file__)) + os.sep for module in (jax, np, scipy, errors)
)
_STANDARD = os.path.dirname(os.__file__)

_ADVICE: list[tuple[type[Exception], str]] = [
    (
        jax.errors.TracerBoolConversionError,
        "The objective branches on a parameter (`if`, `while`, `and`, `or`, `min` or `max`), and "
        "a tape would keep only one branch.\nUse `jnp.where(condition, a, b)`, `jax.lax.cond` or "
        "`jnp.minimum`. A branch on data is fine outside `scan` and `vmap`.",
    ),
    (
        jax.errors.TracerArrayConversionError,
        "A NumPy, SciPy or pandas operation was given a value that depends on a parameter.\nUse "
        "`jax.numpy` in its place. Pass tables and sparse matrices through `data`, or wrap a "
        "matrix in `tmbpy.SparseMatrix`.",
    ),
    (
        jax.errors.NonConcreteBooleanIndexError,
        "The objective selects elements by a mask that depends on a parameter.\n"
        "Use `jnp.where(mask, x, 0)`, which keeps the shape.",
    ),
    (
        jax.errors.UnexpectedTracerError,
        "A value left `scan`, `vmap`, `cond` or `jit` other than as a result, probably through "
        "`report` or `adreport`.\nReturn it from there, and report it outside.",
    ),
    (
        jax.errors.TracerIntegerConversionError,
        "A size, a slice or a list index depends on a parameter or on a traced loop counter.\n"
        "Index an array instead of a list, or use `jax.lax.dynamic_slice`.",
    ),
    (
        jax.errors.ConcretizationTypeError,
        "A value that depends on a parameter was turned into a plain number, by `float`, `math` "
        "or assignment into a NumPy array.\nUse `jax.numpy`, and `x = x.at[i].set(value)`.",
    ),
]


def is_user_file(name: str) -> bool:
    return not name.startswith(_LIBRARIES) and os.path.dirname(name) != _STANDARD


def _place(innermost_first: Iterable[tuple[str, int]]) -> str:
    for name, line in innermost_first:
        if is_user_file(name):
            return f"\n  at {name}, line {line}: {linecache.getline(name, line).strip()}"
    return ""


def place_of(source: Any) -> str:
    """The user's line in one of JAX's tracebacks, as the last line of a message."""
    return _place((frame.file_name, frame.line_num) for frame in source.frames) if source else ""


def entry_point(source: Any) -> tuple[str, str]:
    """File and name of the library function that the user's line called."""
    entry = ("", "")
    for frame in source.frames if source else []:
        if is_user_file(frame.file_name) or not frame.file_name.startswith(_LIBRARIES[0]):
            break
        entry = (frame.file_name, frame.function_name)
    return entry


def explained(error: Exception, parameters: list[str], data: list[Any]) -> Exception:
    """A `ModelError` with the cause and the remedy where they are known; otherwise `error`."""
    frames = [(f.f_code.co_filename, line) for f, line in traceback.walk_tb(error.__traceback__)]
    place = _place(reversed(frames))
    for kind, advice in _ADVICE:
        if isinstance(error, kind) or isinstance(error.__cause__, kind):
            return ModelError(advice + place)
    if isinstance(error, KeyError) and error.args and error.args[0] not in (*parameters, *data):
        return ModelError(
            f"The objective asks for `{error.args[0]}`, which it was not given.\n"
            f"`parameters` has: {', '.join(parameters) or 'nothing'}. "
            f"`data` has: {', '.join(map(str, data)) or 'nothing'}.{place}"
        )
    if "must have integer or boolean type" in str(error) or "must be of integer" in str(error):
        return ModelError(
            "An index is not a whole number: it holds a fraction or a missing value (NA, NaN).\n"
            f"Drop the rows with a missing index, or convert with `.astype(int)`.{place}"
        )
    if isinstance(error, IndexError) and "out of bounds" in str(error):
        return ModelError(f"An index is out of range: {error}.\nIndices start at 0.{place}")
    return error
