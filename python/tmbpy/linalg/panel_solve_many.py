"""Solves with a supernodal factor for many right sides at once, as matrix products."""

import math
from typing import Any

from numba import types

from tmbpy.arrays import Index, Vector
from tmbpy.linalg.compiled import INTS_OUT, REALS_OUT, at, inline, kernel, wide
from tmbpy.linalg.lanes import load, store
from tmbpy.linalg.panels import PANELS, Table
from tmbpy.linalg.product import WHOLE, add_row, subtract_product
from tmbpy.linalg.supernodes import MAX_WIDTH

_QUADS = MAX_WIDTH // 4


@inline
def _forward(panel: Any, data: Any, rows: Any, x: Any, sides: int, counting: Any) -> None:
    width, step, count = panel.width, panel.step, at(counting, _QUADS)
    own = at(x, panel.first * sides)
    for i in range(width):
        for k in range(i):
            add_row(at(own, i * sides), -data[i * step + k], at(own, k * sides), sides)
    c, a = (x, at(rows, width), sides), (at(data, width * step), count, step, count, wide(1))
    below = panel.height - width
    subtract_product(c, counting, a, (own, sides), below, sides // 4, width, wide(WHOLE))


@inline
def _backward(
    panel: Any, data: Any, rows: Any, x: Any, sides: int, counting: Any, work: Any
) -> None:
    width, step, count = panel.width, panel.step, at(counting, _QUADS)
    own = at(x, panel.first * sides)
    for start in range(width, panel.height, MAX_WIDTH):
        depth = min(MAX_WIDTH, panel.height - start)
        for i in range(depth):
            for k in range(0, sides, 4):
                store(at(work, i * sides + k), load(at(x, rows[start + i] * sides + k), 1))
        c, a = (own, count, sides), (at(data, start * step), count, wide(1), count, step)
        subtract_product(c, counting, a, (work, sides), width, sides // 4, depth, wide(WHOLE))
    for i in range(width - 1, -1, -1):
        for k in range(i):
            add_row(at(own, k * sides), -data[i * step + k], at(own, i * sides), sides)


@kernel(PANELS, INTS_OUT, INTS_OUT, REALS_OUT, REALS_OUT, types.boolean, REALS_OUT, REALS_OUT)
def solve_matrix(
    panels: Table,
    rows: Index,
    counting: Index,
    lower: Vector,
    pivots: Vector,
    root: bool,
    matrix: Vector,
    work: Vector,
) -> None:
    """In place, on permuted rows of whole quads, at most `MAX_WIDTH` numbers each."""
    x, sides, lists = at(matrix, 0), len(matrix) // len(pivots), at(counting, 0)
    for index in range(0 if root else len(panels)):
        panel = panels[index]
        _forward(panel, at(lower, panel.base), at(rows, panel.rows), x, sides, lists)
    for i in range(len(pivots)):
        scale = 1.0 / (math.sqrt(pivots[i]) if root else pivots[i])
        for k in range(sides):
            x[i * sides + k] *= scale
    for index in range(len(panels) - 1, -1, -1):
        panel = panels[index]
        _backward(panel, at(lower, panel.base), at(rows, panel.rows), x, sides, lists, at(work, 0))
