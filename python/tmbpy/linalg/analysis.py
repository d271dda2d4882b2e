"""Choosing how matrices on a pattern are factored."""

from importlib.util import find_spec

from tmbpy.linalg.factor import Factor
from tmbpy.linalg.pattern import Pattern


def available_backends() -> list[str]:
    """What can factor a matrix here, the default first."""
    return ["numba"]


def analyse(pattern: Pattern, backend: str | None = None) -> Factor:
    """Order the pattern and lay out its factor, once for all matrices on it."""
    from tmbpy.linalg.ordering import choose_elimination
    from tmbpy.linalg.thin import ThinFactor

    library = "scikit-sparse" if find_spec("sksparse") else "cvxopt"
    return ThinFactor(pattern, choose_elimination(pattern, library))
