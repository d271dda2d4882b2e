"""Sparse matrices for objectives: the pattern is fixed, and the values may depend on parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse

from tmbpy.arrays import Index
from tmbpy.distributions.arguments import Numbers, as_floats, is_traced
from tmbpy.errors import InputError


def take(array: Numbers, positions: Index) -> Numbers:
    """Rows of an array, at positions that are known to be in range."""
    if len(positions) == len(array) and np.array_equal(positions, np.arange(len(array))):
        return array
    if is_traced(array):
        return array.at[positions].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return array[positions]


def accumulate(terms: Numbers, positions: Index, count: int) -> Numbers:
    """`count` rows, each the sum of the terms at its position."""
    shape = (count, *terms.shape[1:])
    if len(positions) == count and np.bincount(positions, minlength=count).all():
        return take(terms, np.argsort(positions))
    if is_traced(terms):
        target = jnp.zeros(shape).at[positions]
        return target.add(terms, mode="promise_in_bounds", wrap_negative_indices=False)
    total = np.zeros(shape)
    np.add.at(total, positions, terms)
    return total


@dataclass(frozen=True, eq=False)
class _Entries:
    """Where the values sit: each place once, sorted by row and then by column."""

    shape: tuple[int, int]
    rows: Index
    columns: Index


@jax.tree_util.register_pytree_node_class
class SparseMatrix:
    """A matrix with a fixed pattern, made from any SciPy sparse matrix or from a dense one.

    It has `@`, `+` and `-`, and `*` and `/` by a scalar.
    """

    # NumPy and SciPy then leave `array @ matrix` to this class.
    __array_ufunc__ = None
    __array_priority__ = 1000
    ndim = 2
    _entries: _Entries
    values: Numbers

    def __init__(self, matrix: Any) -> None:
        if not isinstance(matrix, SparseMatrix):
            matrix = _convert(matrix)
        self._entries, self.values = matrix._entries, matrix.values

    @classmethod
    def from_entries(
        cls, values: Numbers, rows: Numbers, columns: Numbers, shape: tuple[int, int]
    ) -> SparseMatrix:
        """The matrix with these values at these 0-based places. Duplicates are summed."""
        height, width = map(int, shape)
        rows, columns = _indices("rows", rows, height), _indices("columns", columns, width)
        values = as_floats("values", values)
        if not values.shape == rows.shape == columns.shape == (rows.size,):
            raise InputError(
                f"`values`, `rows` and `columns` have shapes {values.shape}, {rows.shape} and "
                f"{columns.shape}.\nGive three vectors of the same length."
            )
        keys, positions = np.unique(rows * width + columns, return_inverse=True)
        places = (index.astype(np.int32) for index in np.divmod(keys, max(width, 1)))
        summed = accumulate(values, positions, len(keys))
        return cls.tree_unflatten(_Entries((height, width), *places), [summed])

    @classmethod
    def diag(cls, values: Numbers) -> SparseMatrix:
        """The diagonal matrix with this vector on its diagonal."""
        values = as_floats("values", values)
        places = np.arange(values.size)
        return cls.from_entries(values, places, places, (values.size, values.size))

    def tree_flatten(self) -> tuple[list[Numbers], _Entries]:
        return [self.values], self._entries

    @classmethod
    def tree_unflatten(cls, entries: _Entries, values: list[Numbers]) -> SparseMatrix:
        matrix = cls.__new__(cls)
        matrix._entries, matrix.values = entries, values[0]
        return matrix

    @property
    def shape(self) -> tuple[int, int]:
        return self._entries.shape

    @property
    def rows(self) -> Index:
        return self._entries.rows

    @property
    def columns(self) -> Index:
        return self._entries.columns

    @property
    def nnz(self) -> int:
        return len(self.rows)

    @property
    def T(self) -> SparseMatrix:
        return self.from_entries(self.values, self.columns, self.rows, self.shape[::-1])

    def __repr__(self) -> str:
        return f"<SparseMatrix {self.shape[0]} x {self.shape[1]}, {self.nnz} entries>"

    def toarray(self) -> Numbers:
        """The dense matrix."""
        height, width = self.shape
        places = self.rows.astype(np.int64) * width + self.columns
        return accumulate(self.values, places, height * width).reshape(self.shape)

    def tocsr(self) -> scipy.sparse.csr_array:
        """The SciPy matrix, if the values do not depend on parameters."""
        entries = (np.asarray(self.values), (self.rows, self.columns))
        return scipy.sparse.csr_array(entries, shape=self.shape)

    def diagonal(self) -> Numbers:
        """The main diagonal, as a dense vector."""
        on = np.flatnonzero(self.rows == self.columns)
        return accumulate(take(self.values, on), self.rows[on], min(self.shape))

    def sum(self, axis: int | None = None) -> Numbers:
        """The sum of all entries, of each column (axis 0) or of each row (axis 1)."""
        if axis is None:
            return self.values.sum()
        return accumulate(self.values, (self.columns, self.rows)[axis], self.shape[::-1][axis])

    def multiply(self, other: Numbers) -> SparseMatrix:
        """The elementwise product with a dense array, which may be one row or one column."""
        other = as_floats("other", other)
        height, width = (1, 1, *other.shape)[-2:]
        if other.ndim > 2 or height not in (1, self.shape[0]) or width not in (1, self.shape[1]):
            raise self._mismatch("multiply", other.shape)
        places = self.rows.astype(np.int64) * (height > 1) * width + self.columns * (width > 1)
        return self._with(self.values * take(other.ravel(), places))

    def kron(self, other: Any) -> SparseMatrix:
        """The Kronecker product."""
        other = SparseMatrix(other)
        height, width = other.shape
        return self.from_entries(
            (self.values[:, None] * other.values).ravel(),
            np.add.outer(self.rows.astype(np.int64) * height, other.rows).ravel(),
            np.add.outer(self.columns.astype(np.int64) * width, other.columns).ravel(),
            (self.shape[0] * height, self.shape[1] * width),
        )

    def __mul__(self, factor: Numbers) -> SparseMatrix:
        return self._with(self.values * _scalar("*", factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Numbers) -> SparseMatrix:
        return self._with(self.values / _scalar("/", divisor))

    def __neg__(self) -> SparseMatrix:
        return self._with(-self.values)

    def __add__(self, other: Any) -> Any:
        if not _is_sparse(other):
            # Python's `sum` starts from 0.
            zero = isinstance(other, int) and other == 0
            return self if zero else self.toarray() + as_floats("the other term", other)
        other = SparseMatrix(other)
        if other.shape != self.shape:
            raise self._mismatch("+", other.shape)
        # Each term is spread over the joint pattern by a gather, which XLA fuses with the sum.
        rows, columns = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        blank = np.zeros(self.nnz), np.zeros(other.nnz)
        sources = np.append(np.arange(1, self.nnz + 1), blank[1])
        first = self.from_entries(sources, rows, columns, self.shape)
        sources = np.append(blank[0], np.arange(1, other.nnz + 1))
        second = self.from_entries(sources, rows, columns, self.shape)
        return first._with(
            _spread(self.values, first.values) + _spread(other.values, second.values)
        )

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self + -(other if _is_sparse(other) else as_floats("the other term", other))

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __matmul__(self, other: Any) -> Any:
        if _is_sparse(other):
            return self._sparse_product(SparseMatrix(other))
        other = as_floats("the right side of @", other)
        if other.ndim not in (1, 2) or len(other) != self.shape[1]:
            raise self._mismatch("@", other.shape)
        return self._dense_product(other, self.columns, self.rows, self.shape[0])

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        if _is_sparse(other):
            return SparseMatrix(other) @ self
        other = as_floats("the left side of @", other)
        if other.ndim not in (1, 2) or other.shape[-1] != self.shape[0]:
            raise self._mismatch("@", other.shape)
        return self._dense_product(other.T, self.rows, self.columns, self.shape[1]).T

    def _dense_product(self, dense: Numbers, inner: Index, outer: Index, count: int) -> Numbers:
        terms = take(dense, inner)
        # The matrices of grouping factors hold only ones.
        if is_traced(self.values) or np.any(self.values != 1):
            terms = terms * (self.values if dense.ndim == 1 else self.values[:, None])
        return accumulate(terms, outer, count)

    def _sparse_product(self, other: SparseMatrix) -> SparseMatrix:
        if self.shape[1] != other.shape[0]:
            raise self._mismatch("@", other.shape)
        # Entry (i, k) on the left meets every entry of row k on the right.
        starts = np.searchsorted(other.rows, np.arange(other.shape[0] + 1))
        counts = np.diff(starts)[self.columns]
        left = np.repeat(np.arange(self.nnz), counts)
        right = np.arange(len(left)) + (starts[self.columns] - np.cumsum(counts) + counts)[left]
        terms = take(self.values, left) * take(other.values, right)
        shape = (self.shape[0], other.shape[1])
        return self.from_entries(terms, self.rows[left], other.columns[right], shape)

    def _with(self, values: Numbers) -> SparseMatrix:
        return self.tree_unflatten(self._entries, [values])

    def _mismatch(self, operation: str, shape: tuple[int, ...]) -> InputError:
        return InputError(
            f"`{operation}` cannot combine a sparse matrix of shape {self.shape} with an array of "
            f"shape {shape}.\nCheck the sizes, and whether one of them needs `.T`."
        )


def _is_sparse(value: object) -> bool:
    return isinstance(value, SparseMatrix) or scipy.sparse.issparse(value)


def _spread(values: Numbers, sources: Numbers) -> Numbers:
    """values[source − 1] for each source, and 0 where the source is 0."""
    if sources.all():
        return values
    padded = (jnp if is_traced(values) else np).append(0.0, values)
    return take(padded, sources.astype(np.int32))


def _convert(matrix: Any) -> SparseMatrix:
    if not scipy.sparse.issparse(matrix):
        matrix = as_floats("matrix", matrix)
    if matrix.ndim != 2:
        raise InputError(f"`matrix` has shape {matrix.shape}.\nGive it two dimensions.")
    if is_traced(matrix):
        rows, columns = np.indices(matrix.shape).reshape(2, -1)
        return SparseMatrix.from_entries(matrix.ravel(), rows, columns, matrix.shape)
    entries = scipy.sparse.coo_array(matrix)
    return SparseMatrix.from_entries(entries.data, entries.row, entries.col, entries.shape)


def _indices(name: str, indices: Numbers, size: int) -> Index:
    if is_traced(indices):
        raise InputError(f"`{name}` is traced, but a pattern is fixed.\nCompute it with NumPy.")
    indices = np.asarray(indices)
    wrong = ~((indices >= 0) & (indices < size) & (indices == np.floor(indices)))
    if wrong.any():
        raise InputError(
            f"`{name}` holds {indices[wrong][0]}.\nGive whole numbers from 0 to {size - 1}."
        )
    return indices.astype(np.int64)


def _scalar(operation: str, value: Numbers) -> Numbers:
    if not _is_sparse(value):
        value = as_floats(f"the other side of {operation}", value)
        if value.size == 1:
            return value.reshape(())
    raise InputError(
        f"`{operation}` on a sparse matrix needs a scalar, but got shape {value.shape}.\n"
        "Use `@` for the matrix product, or `.multiply` for the elementwise one."
    )
