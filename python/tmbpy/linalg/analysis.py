"""Choosing how matrices on a pattern are factored.

Kernels and libraries are imported where they are first needed, since each takes time to load.
"""

import os
from importlib import import_module

from tmbpy.errors import InputError
from tmbpy.linalg.diagonal import DiagonalFactor
from tmbpy.linalg.factor import Factor
from tmbpy.linalg.libraries import LIBRARIES, installed, loads
from tmbpy.linalg.pattern import Pattern

# Up to these, entry-by-entry loops beat dense panels: the mean length of a column of L, weighted
# by its length, and the work of a factor so small that the call is most of its cost.
_THIN_COLUMN = 14
_THIN_FLOPS = 20_000


def available_backends() -> list[str]:
    """What can factor a matrix here, the default first."""
    return ["numba", *installed()]


def analyse(pattern: Pattern, backend: str | None = None) -> Factor:
    """Order the pattern and lay out its factor, once for all matrices on it.

    `backend` is one of `available_backends()`; by default `TMBPY_CHOLMOD`, or else "numba".
    """
    backend = _checked_backend(backend)
    pattern.check()
    if pattern.size == 0 or (pattern.entries == pattern.size and backend == "numba"):
        return DiagonalFactor(pattern)
    from tmbpy.linalg.ordering import choose_elimination

    elimination = choose_elimination(pattern, list(LIBRARIES) if backend == "numba" else [backend])
    if backend != "numba":
        from tmbpy.linalg.cholmod import CholmodFactor

        return CholmodFactor(pattern, elimination, backend)
    if elimination.flops <= max(_THIN_COLUMN * elimination.entries, _THIN_FLOPS):
        from tmbpy.linalg.thin import ThinFactor

        return ThinFactor(pattern, elimination)
    from tmbpy.linalg.supernodal import SupernodalFactor

    return SupernodalFactor(pattern, elimination)


def compile_kernels() -> None:
    """Compile every kernel into numba's cache, so that no first model waits for it."""
    for module in ("thin", "supernodal", "panel_solve_many"):
        import_module(f"tmbpy.linalg.{module}")


def _checked_backend(backend: str | None) -> str:
    source = "backend"
    if backend is None:
        source, backend = "TMBPY_CHOLMOD", os.environ.get("TMBPY_CHOLMOD") or "numba"
    if backend == "numba" or (backend in list(LIBRARIES) and loads(backend)):
        return backend
    choices = ", ".join(map(repr, available_backends()))
    problem = "is not installed" if backend in list(LIBRARIES) else "is not a backend"
    raise InputError(f"`{source}` is {backend!r}, which {problem}.\nGive one of {choices}.")
