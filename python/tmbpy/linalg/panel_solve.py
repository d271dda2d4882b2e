"""Solves with a supernodal factor. With `root`, they apply P' L⁻ᵀ D^(−1/2) in place of A⁻¹."""

import math
from typing import Any

from numba import types

from tmbpy.arrays import Index, Vector
from tmbpy.linalg.compiled import INTS_OUT, REALS, REALS_OUT, at, inline, kernel
from tmbpy.linalg.lanes import add_product, lane_sum, load, store, zeros
from tmbpy.linalg.panels import PANELS, Table
from tmbpy.linalg.product import add_row


@inline
def _dot(row: Any, x: Any, length: int) -> float:
    total = zeros(1)
    for k in range(0, length, 4):
        total = add_product(total, load(at(row, k), 1), load(at(x, k), 1))
    return lane_sum(total)


@inline
def _forward(panel: Any, data: Any, rows: Any, x: Any) -> None:
    own, step = at(x, panel.first), panel.step
    for i in range(1, panel.width):
        # A vector load of numbers that were just stored one by one would stall.
        row, whole = at(data, i * step), i & ~3
        total = own[i] - _dot(row, own, whole)
        for k in range(whole, i):
            total -= row[k] * own[k]
        own[i] = total
    i = panel.width
    while i + 4 <= panel.height:
        s0 = s1 = s2 = s3 = zeros(1)
        for k in range(0, step, 4):
            known, row = load(at(own, k), 1), at(data, i * step + k)
            s0 = add_product(s0, load(row, 1), known)
            s1 = add_product(s1, load(at(row, step), 1), known)
            s2 = add_product(s2, load(at(row, 2 * step), 1), known)
            s3 = add_product(s3, load(at(row, 3 * step), 1), known)
        x[rows[i]] -= lane_sum(s0)
        x[rows[i + 1]] -= lane_sum(s1)
        x[rows[i + 2]] -= lane_sum(s2)
        x[rows[i + 3]] -= lane_sum(s3)
        i += 4
    for last in range(i, panel.height):
        x[rows[last]] -= _dot(at(data, last * step), own, step)


@inline
def _backward(panel: Any, data: Any, rows: Any, x: Any, sums: Any) -> None:
    own, step = at(x, panel.first), panel.step
    for k in range(0, step, 4):
        store(at(sums, k), zeros(1))
    i = panel.height
    while i - 4 >= panel.width:
        i -= 4
        x0, x1, x2, x3 = x[rows[i]], x[rows[i + 1]], x[rows[i + 2]], x[rows[i + 3]]
        for k in range(step - 4, -4, -4):
            row = at(data, i * step + k)
            total = add_product(zeros(1), x3, load(at(row, 3 * step), 1))
            total = add_product(total, x2, load(at(row, 2 * step), 1))
            total = add_product(total, x1, load(at(row, step), 1))
            total = add_product(total, x0, load(row, 1))
            store(at(sums, k), add_product(load(at(sums, k), 1), 1.0, total))
    for last in range(i - 1, panel.width - 1, -1):
        add_row(sums, x[rows[last]], at(data, last * step), step)
    for i in range(panel.width - 1, -1, -1):
        own[i] -= sums[i]
        add_row(sums, own[i], at(data, i * step), i)


@kernel(
    PANELS, INTS_OUT, INTS_OUT, REALS_OUT, REALS_OUT, types.boolean, REALS, REALS_OUT, REALS_OUT
)
def solve_vector(
    panels: Table,
    rows: Index,
    order: Index,
    lower: Vector,
    pivots: Vector,
    root: bool,
    b: Vector,
    work: Vector,
    result: Vector,
) -> None:
    """`work` has room for the vector, a quad more, and a panel's row."""
    size, x, given, out = len(b), at(work, 0), at(b, 0), at(result, 0)
    store(at(x, size), zeros(1))
    if root:
        for k in range(size):
            x[k] = given[order[k]] / math.sqrt(pivots[k])
    else:
        for k in range(size):
            x[k] = given[order[k]]
        for index in range(len(panels)):
            panel = panels[index]
            _forward(panel, at(lower, panel.base), at(rows, panel.rows), x)
        for k in range(size):
            x[k] /= pivots[k]
    for index in range(len(panels) - 1, -1, -1):
        panel = panels[index]
        _backward(panel, at(lower, panel.base), at(rows, panel.rows), x, at(x, size + 4))
    for k in range(size):
        out[order[k]] = x[k]
