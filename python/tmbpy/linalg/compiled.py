"""How kernels are compiled, and the raw pointers that they index.

A pointer has no check for a negative index and no reference count, so loops over pointers are
tight and compile quickly. It does not keep its array alive: take pointers to arguments only.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

REALS = types.Array(types.float64, 1, "C", readonly=True)
INTS = types.Array(types.int32, 1, "C", readonly=True)
LONGS = types.Array(types.int64, 1, "C", readonly=True)
REALS_OUT = types.float64[::1]
INTS_OUT = types.int32[::1]
LONGS_OUT = types.int64[::1]

_Decorator = Callable[[Callable[..., Any]], Any]
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

# For functions that only kernels call: they are cached as part of their callers.
inner: _Decorator = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
inline: _Decorator = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def kernel(*arguments: Any) -> _Decorator:
    """Compile a function for these argument types, and keep it on disk if there is a place."""

    def compile_kernel(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit([arguments], cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):
            # Neither the package's folder nor the user's cache can be written.
            return numba.njit([arguments], **_OPTIONS)(function)

    return compile_kernel


@intrinsic
def at(_typing: Any, source: Any, offset: Any) -> Any:
    """The address of `source[offset]`, for a contiguous array or a pointer."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        base = values[0]
        if isinstance(source, types.Array):
            base = context.make_array(source)(context, builder, base).data
        return builder.gep(base, [values[1]])

    return types.CPointer(source.dtype)(source, types.int64), generate


@intrinsic
def wide(_typing: Any, number: Any) -> Any:
    """`number` as an int64. numba compiles a function anew for each literal that it is given."""
    return types.int64(types.int64), lambda _context, _builder, _signature, values: values[0]
