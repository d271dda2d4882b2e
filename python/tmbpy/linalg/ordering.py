"""The order of elimination, chosen from the pattern alone."""

from collections.abc import Callable

import numpy as np

from tmbpy.arrays import Index
from tmbpy.linalg.elimination import Elimination, eliminate
from tmbpy.linalg.pattern import Pattern

# Nested dissection takes about as long as this many flops for each entry of the pattern, divided
# by the share of a fit's factorisations and inverse subsets that it tends to save.
_DISSECT_ABOVE = 500


def choose_elimination(pattern: Pattern, library: str) -> Elimination:
    """The cheapest of the given order, AMD and nested dissection, trying each only if it may pay."""
    best = eliminate(pattern, np.arange(pattern.size, dtype=np.int32))
    without_fill = np.square(np.diff(pattern.starts), dtype=np.float64).sum()
    if best.flops <= 2 * without_fill:
        return best
    best = _cheaper(best, eliminate(pattern, _ORDERINGS[library](pattern, "amd")))
    if library == "scikit-sparse" and best.flops > _DISSECT_ABOVE * pattern.entries:
        best = _cheaper(best, eliminate(pattern, _scikit_sparse_order(pattern, "metis")))
    return best


def _cheaper(first: Elimination, second: Elimination) -> Elimination:
    return second if second.flops < first.flops else first


def _scikit_sparse_order(pattern: Pattern, method: str) -> Index:
    import scipy.sparse
    from sksparse import cholmod

    entries = (np.ones(pattern.entries), pattern.rows, pattern.starts)
    lower = scipy.sparse.csc_matrix(entries, shape=(pattern.size, pattern.size))
    return np.array(cholmod.analyze(lower, mode="simplicial", ordering_method=method).P())


def _cvxopt_order(pattern: Pattern, _method: str) -> Index:
    import cvxopt
    import cvxopt.amd

    rows, columns = (cvxopt.matrix(x.astype(np.int64)) for x in (pattern.rows, pattern.columns))
    lower = cvxopt.spmatrix(1.0, rows, columns, (pattern.size, pattern.size))
    return np.array(cvxopt.amd.order(lower)).ravel()


_ORDERINGS: dict[str, Callable[[Pattern, str], Index]] = {
    "scikit-sparse": _scikit_sparse_order,
    "cvxopt": _cvxopt_order,
}
