"""Factorisations written out as scalar operations. Entries known to be zero cost nothing."""

import numpy as np

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.formula import Formula


def _nonzero_below(matrix: Formula, k: int) -> np.ndarray:
    return k + 1 + np.flatnonzero(matrix.nodes[k + 1 :, k] != o.ZERO)


def product(left: Formula, right: Formula) -> Formula:
    total = left[:, :1] * right[:1]
    for k in range(1, len(right)):
        total = total + left[:, k : k + 1] * right[k : k + 1]
    return total


def ldl(matrix: Formula) -> tuple[Formula, Formula]:
    """Unit lower triangular L and the diagonal of D, which is NaN unless it is positive."""
    work, lower = matrix.copy(), matrix.lift(np.eye(len(matrix)))
    for k in range(len(matrix)):
        pivot = work[k, k] + work[k, k].apply(o.GT).apply(o.OMIT, np.nan)
        below = _nonzero_below(work, k)
        work[k, k], lower[below, k] = pivot, work[below, k] / pivot
        rows, columns = (below[side] for side in np.tril_indices(len(below)))
        work[rows, columns] = work[rows, columns] - lower[rows, k] * work[columns, k]
    return lower, work[np.diag_indices(len(matrix))]


def cholesky(matrix: Formula) -> Formula:
    lower, diagonal = ldl(matrix)
    return lower * diagonal.apply(o.SQRT)


def positive_inverse(matrix: Formula) -> list[Formula]:
    """The log determinant and the inverse of a positive definite matrix."""
    lower, diagonal = ldl(matrix)
    inverse = matrix.lift(np.eye(len(matrix)))
    for k in range(len(matrix) - 1):
        inverse[k + 1 :] = inverse[k + 1 :] - lower[k + 1 :, k : k + 1] * inverse[k]
    result = product(inverse.T * (1 / diagonal), inverse)
    upper = np.triu_indices(len(matrix), 1)
    result[upper] = result.T[upper]
    return [diagonal.apply(o.LOG).sum(), result]


def _triangulate(matrix: Formula) -> Formula:
    """Gaussian elimination on the leading square. Choices pivot, so it holds at every point."""
    work = matrix.copy()
    for k in range(len(work) - 1):
        below = _nonzero_below(work, k)
        for i in below:
            swap = work[i, k].apply(o.ABS).apply(o.GT, work[k, k].apply(o.ABS))
            work[[k, i], k:] = swap.choose(work[[i, k], k:], work[[k, i], k:])
        ratios = work[below, k : k + 1] / work[k, k]
        work[below, k + 1 :] = work[below, k + 1 :] - ratios * work[k, k + 1 :]
    return work


def log_determinant(matrix: Formula) -> Formula:
    return _triangulate(matrix)[np.diag_indices(len(matrix))].apply(o.ABS).apply(o.LOG).sum()


def solve(matrix: Formula, right: Formula) -> Formula:
    size = len(matrix)
    work = _triangulate(Formula(matrix.graph, np.hstack([matrix.nodes, right.nodes])))
    result = work[:, size:]
    for k in reversed(range(size)):
        result[k] = result[k] / work[k, k]
        result[:k] = result[:k] - work[:k, k : k + 1] * result[k]
    return result
