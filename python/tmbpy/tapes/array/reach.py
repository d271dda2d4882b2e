"""Which inputs each element depends on: a graph of unions, and the sets that it stands for."""

import numpy as np
import scipy.sparse
from numba import boolean, int8, int32, int64

from tmbpy.arrays import Index, Shape
from tmbpy.linalg.compiled import INTS, INTS_OUT, LONGS, LONGS_OUT, kernel
from tmbpy.memory import memory_limit, require_memory

# An element's mark is one of these two, or the number of a set. Input k is set FIRST + k.
ZERO, NONZERO, FIRST = 0, 1, 2

# Sets up to this size are stored. Storing all would be quadratic along a running sum.
_SMALL = 6
_UNSEEN = -2
# What one entry of a Hessian comes to, over its pattern, colouring, values and factor.
_BYTES_AN_ENTRY = 100
REMEDY = (
    "Look for a term that ties many random effects together, such as a function of their sum or "
    "mean, a cumulative sum or a dense matrix product. Making the states, not their increments, "
    "the random effects keeps the Hessian sparse."
)


class Unions:
    """Sets of inputs, each defined as the union of others."""

    def __init__(self, inputs: int) -> None:
        self.inputs, self._count, self._edges = inputs, FIRST + inputs, 0
        self._wholes: list[Index] = [np.zeros(0, np.int32)]
        self._parts: list[Index] = [np.zeros(0, np.int32)]

    def new(self, shape: Shape) -> Index:
        """Empty sets, to be filled by `include`."""
        size = int(np.prod(shape))
        self.reserve(size)
        self._count += size
        return np.arange(self._count - size, self._count, dtype=np.int32).reshape(shape)

    def reserve(self, size: int) -> None:
        total = self._count + self._edges + size
        # Sets are numbered in 32 bits.
        needed = 40.0 * total if total < 2**31 else np.inf
        require_memory(needed, "Finding the Hessian's pattern", REMEDY)

    def include(self, wholes: Index, parts: Index) -> None:
        wholes, parts = np.broadcast_arrays(wholes, parts)
        self.reserve(parts.size)
        kept = parts >= FIRST
        self._wholes.append(wholes[kept])
        self._parts.append(parts[kept])
        self._edges += len(self._parts[-1])

    def join(self, a: Index, b: Index) -> Index:
        """Elementwise union."""
        joined = np.array(np.maximum(a, b), dtype=np.int32)
        both = (np.minimum(a, b) >= FIRST) & (a != b)
        if both.any():
            fresh = self.new((int(both.sum()),))
            for part in (a, b):
                self.include(fresh, np.broadcast_to(part, joined.shape)[both])
            joined[both] = fresh
        return joined

    def grouped(self, groups: Index, marks: Index, count: int) -> Index:
        """The union of the marks in each of `count` groups."""
        result = np.zeros(count, np.int32)
        np.maximum.at(result, groups, marks)
        extra = (marks >= FIRST) & (marks != result[groups])
        if extra.any():
            mixed = np.zeros(count, bool)
            mixed[groups[extra]] = True
            fresh = self.new((int(mixed.sum()),))
            self.include(fresh, result[mixed])
            result[mixed] = fresh
            self.include(result[groups[extra]], marks[extra])
        return result

    def reduced(self, marks: Index, axes: tuple[int, ...]) -> Index:
        """The union along these axes, which are kept with length one."""
        top = marks.max(axes, keepdims=True, initial=ZERO)
        if top.max(initial=ZERO) < FIRST:
            return top
        groups = np.broadcast_to(
            np.arange(top.size, dtype=np.int32).reshape(top.shape), marks.shape
        )
        return self.grouped(groups.ravel(), marks.ravel(), top.size).reshape(top.shape)

    def members(self, marks: Index, upper: bool) -> scipy.sparse.csr_array:
        """A row for each mark's set; with `upper`, row k has input k and its members after k."""
        edges = (np.concatenate(self._wholes), np.concatenate(self._parts))
        flags = np.ones(len(edges[0]), bool)
        graph = scipy.sparse.csr_array((flags, edges), shape=(self._count, self._count))
        links = (graph.indptr.astype(np.int64), graph.indices.astype(np.int32))
        roots = np.array(marks, np.int32).ravel()
        sizes, members = (
            np.full(self._count, _UNSEEN, np.int8),
            np.empty((self._count, _SMALL), np.int32),
        )
        sizes[:FIRST], sizes[FIRST : FIRST + self.inputs] = 0, 1
        members[FIRST : FIRST + self.inputs, 0] = np.arange(self.inputs)
        stack = np.empty(self._count, np.int32)
        _small_sets(*links, sizes, members, roots, stack, links[0].copy())
        most, starts = memory_limit() // _BYTES_AN_ENTRY, np.zeros(len(roots) + 1, np.int64)

        def collect(found: Index) -> int:
            seen = np.full(self._count, -1, np.int32), np.full(self.inputs, -1, np.int32)
            return _collect(*links, sizes, members, roots, stack, *seen, upper, most, starts, found)

        total = collect(np.zeros(0, np.int32))
        what = f"The Hessian, with over {min(total, most):,} non-zeros,"
        require_memory(total * _BYTES_AN_ENTRY, what, REMEDY)
        found = np.empty(total, np.int32)
        collect(found)
        rows = scipy.sparse.csr_array(
            (np.ones(total, bool), found, starts), shape=(len(roots), self.inputs)
        )
        rows.sort_indices()
        return rows


_SETS = (LONGS, INTS, int8[::1], int32[:, ::1], INTS, INTS_OUT)


@kernel(*_SETS, LONGS_OUT)
def _small_sets(
    starts: Index,
    parts: Index,
    sizes: Index,
    members: Index,
    roots: Index,
    stack: Index,
    following: Index,
) -> None:
    """Size (-1 if large) and members of every set below the roots, parts before wholes."""
    for root in roots:
        stack[0], depth = root, int(sizes[root] == _UNSEEN)
        while depth:
            node = stack[depth - 1]
            if following[node] < starts[node + 1]:
                part = parts[following[node]]
                following[node] += 1
                if sizes[part] == _UNSEEN:
                    stack[depth] = part
                    depth += 1
                continue
            size = 0
            for edge in range(starts[node], starts[node + 1]):
                part = parts[edge]
                size = _SMALL + 1 if sizes[part] < 0 else size
                for k in range(sizes[part]):
                    at = 0
                    while at < min(size, _SMALL) and members[node, at] != members[part, k]:
                        at += 1
                    if at == size:
                        members[node, min(at, _SMALL - 1)] = members[part, k]
                        size += 1
                if size > _SMALL:
                    break
            sizes[node] = size if size <= _SMALL else -1
            depth -= 1


@kernel(*_SETS, INTS_OUT, INTS_OUT, boolean, int64, LONGS_OUT, INTS_OUT)
def _collect(
    starts: Index,
    parts: Index,
    sizes: Index,
    members: Index,
    roots: Index,
    stack: Index,
    visited: Index,
    taken: Index,
    upper: bool,
    most: int,
    row_starts: Index,
    found: Index,
) -> int:
    """Walk down from each root to the small sets. Only counts if `found` is empty."""
    total = 0
    for row in range(len(roots)):
        if upper:
            if len(found):
                found[total] = row
            total += 1
        stack[0], depth = roots[row], 1
        while depth:
            depth -= 1
            node = stack[depth]
            for k in range(sizes[node]):
                member = members[node, k]
                if taken[member] != row and (member > row or not upper):
                    taken[member] = row
                    if len(found):
                        found[total] = member
                    total += 1
            if sizes[node] < 0:
                for edge in range(starts[node], starts[node + 1]):
                    if visited[parts[edge]] != row:
                        visited[parts[edge]] = row
                        stack[depth] = parts[edge]
                        depth += 1
        row_starts[row + 1] = total
        if total > most:
            break
    return total
