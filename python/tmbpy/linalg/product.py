"""The one dense product behind the supernodal factor, its solves and its inverse subset.

It reads and writes through lists of rows and columns, so blocks that are scattered over a panel
are never copied. That, and no cost for each call, is what it has over BLAS on small blocks.
"""

from typing import Any

from tmbpy.linalg.compiled import at, inline, inner, wide
from tmbpy.linalg.lanes import add_product, load, store, subtract_at, zeros

# As `reach`: no quad is left out.
WHOLE = 2**31


def _tile(quads: int) -> Any:
    """Up to four rows by `quads` quads of the product, summed in registers."""

    def tile(c, places, a, b, first, last, depth):  # type: ignore[no-untyped-def]
        c_data, c_rows, c_step = c
        a_data, a_rows, a_step, a_columns, a_column_step = a
        b_data, b_step = b
        # Rows past the last repeat it, and are not stored.
        a0 = at(a_data, a_rows[first] * a_step)
        a1 = at(a_data, a_rows[min(first + 1, last)] * a_step)
        a2 = at(a_data, a_rows[min(first + 2, last)] * a_step)
        a3 = at(a_data, a_rows[last] * a_step)
        s0 = s1 = s2 = s3 = zeros(quads)
        for k in range(depth):
            row, column = load(at(b_data, k * b_step), quads), a_columns[k] * a_column_step
            s0 = add_product(s0, a0[column], row)
            s1 = add_product(s1, a1[column], row)
            s2 = add_product(s2, a2[column], row)
            s3 = add_product(s3, a3[column], row)
        subtract_at(at(c_data, c_rows[first] * c_step), places, s0)
        if first + 1 <= last:
            subtract_at(at(c_data, c_rows[first + 1] * c_step), places, s1)
        if first + 2 <= last:
            subtract_at(at(c_data, c_rows[first + 2] * c_step), places, s2)
        if first + 3 <= last:
            subtract_at(at(c_data, c_rows[first + 3] * c_step), places, s3)

    tile.__qualname__ += str(quads)
    return inline(tile)


_tile1, _tile2, _tile3 = _tile(1), _tile(2), _tile(3)


@inner
def subtract_product(
    c: Any, places: Any, a: Any, b: Any, height: int, quads: int, depth: int, reach: int
) -> None:
    """C −= A B, where A is `height` × `depth`, and B is `depth` × 4 `quads`.

    c = (data, rows, step): quad q of row i starts at data[rows[i] step + places[q]].
    a = (data, rows, step, columns, column_step): A[i, k] is
        data[rows[i] step + columns[k] column_step].
    b = (data, step): row k starts at data[k step].
    Quads with places[q] > rows[i] + reach may be left out; 0 asks for a lower triangle.
    """
    needed = wide(0)
    for first in range(0, height, 4):
        last = min(first + 3, height - 1)
        while needed < quads and places[needed] <= c[1][last] + reach:
            needed += 1
        quad = wide(0)
        while quad < needed:
            part, left = (at(b[0], 4 * quad), b[1]), needed - quad
            if left == 1:
                _tile1(c, at(places, quad), a, part, first, last, depth)
                quad += 1
            elif left == 2 or left == 4:
                _tile2(c, at(places, quad), a, part, first, last, depth)
                quad += 2
            else:
                _tile3(c, at(places, quad), a, part, first, last, depth)
                quad += 3


@inline
def add_row(target: Any, weight: float, source: Any, length: int) -> None:
    """target += weight source, over `length` numbers rounded up to whole quads."""
    for k in range(0, length, 4):
        store(at(target, k), add_product(load(at(target, k), 1), weight, load(at(source, k), 1)))


@inner
def clear(target: Any, length: int) -> None:
    for k in range(length):
        target[k] = 0.0
