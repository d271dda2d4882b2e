"""The order of elimination, chosen from the pattern alone."""

import numpy as np

from tmbpy.arrays import Index
from tmbpy.errors import TmbpyError
from tmbpy.linalg.elimination import Elimination, eliminate
from tmbpy.linalg.libraries import LIBRARIES, Cholmod, loads
from tmbpy.linalg.pattern import Pattern

# Below this many flops for each entry of the pattern, nested dissection takes longer than it saves
# in the few dozen factorisations and inverse subsets of a fit.
_DISSECT_ABOVE = 500


def choose_elimination(pattern: Pattern, libraries: list[str]) -> Elimination:
    """The cheapest of the given order, AMD and nested dissection, each tried only if it may pay.

    The first of `libraries` that loads gives the last two.
    """
    best = eliminate(pattern, np.arange(pattern.size, dtype=np.int32))
    without_fill = np.square(np.diff(pattern.starts), dtype=np.float64).sum()
    if best.flops <= 2 * without_fill:
        return best
    library = _first_that_loads(libraries)
    best = _cheaper(pattern, best, library.minimum_degree(pattern))
    if best.flops > _DISSECT_ABOVE * pattern.entries:
        best = _cheaper(pattern, best, library.nested_dissection(pattern))
    return best


def _first_that_loads(libraries: list[str]) -> type[Cholmod]:
    for name in libraries:
        if loads(name):
            return LIBRARIES[name]
    raise TmbpyError(
        "Ordering a sparse matrix needs cvxopt or scikit-sparse, and neither loads.\n"
        "Install one: `pip install cvxopt`."
    )


def _cheaper(pattern: Pattern, best: Elimination, order: Index | None) -> Elimination:
    other = best if order is None else eliminate(pattern, order)
    return other if other.flops < best.flops else best
