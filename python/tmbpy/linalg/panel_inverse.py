"""The supernodal inverse subset: Z = A⁻¹ wherever L is stored, from the last panel to the first.

For a panel with columns J and further rows R, and Y = L_RJ L_JJ⁻¹:

    Z_RJ = −Z_RR Y,    Z_JJ = L_JJ⁻ᵀ D⁻¹ L_JJ⁻¹ − Y' Z_RJ.

All of Z_RR lies in later panels. Z has the layout of L, with whole symmetric diagonal blocks.
"""

from typing import Any

from tmbpy.arrays import Index, Vector
from tmbpy.linalg.compiled import INTS, INTS_OUT, REALS_OUT, at, inline, kernel, wide
from tmbpy.linalg.panels import BLOCKS, PANELS, Table
from tmbpy.linalg.product import WHOLE, add_row, clear, subtract_product
from tmbpy.linalg.supernodes import MAX_WIDTH
from tmbpy.linalg.tasks import FLAGS, NEXT, increment, wait_for

_QUADS = MAX_WIDTH // 4
# The work space holds −L_JJ⁻¹, then from here a panel's worth: D⁻¹ L_JJ⁻¹ above Y.
CORNER = MAX_WIDTH**2


@inline
def _start(panel: Any, lower: Any, pivot: Any, z: Any, counting: Any, work: Any) -> None:
    """Fill the work space, and set Z_JJ to its first term: all that needs no other panel."""
    width, step, count = panel.width, panel.step, at(counting, _QUADS)
    y = at(work, CORNER)
    clear(work, width * step)
    clear(y, panel.height * step)
    clear(z, panel.height * step)
    for i in range(width):
        row = at(work, i * step)
        row[i] = -1.0
        for k in range(i):
            add_row(row, -lower[i * step + k], at(work, k * step), k + 1)
        add_row(at(y, i * step), -1.0 / pivot[i], row, i + 1)
    below = panel.height - width
    for column in range(0, width, 12):
        # A triangle's columns from here on are zero in all earlier rows.
        quads, depth = min(3, (step - column) // 4), width - column
        b, places = (at(work, column * step + column), step), at(counting, column // 4)
        c = (at(y, width * step), count, step)
        a = (at(lower, width * step + column), count, step, count, wide(1))
        subtract_product(c, places, a, b, below, quads, depth, wide(WHOLE))
        c = (z, at(count, column), step)
        a = (at(y, column * step + column), count, wide(1), count, step)
        subtract_product(c, places, a, b, depth, quads, depth, wide(0))


@inline
def _apply_block(
    panel: Any, block: Any, rows: Any, known: Any, step: int, z: Any, y: Any, counting: Any
) -> None:
    """Subtract from Z_RJ the terms of the columns of Z_RR that one later panel holds."""
    count, quads, own = at(counting, _QUADS), panel.step // 4, panel.step
    z, y = at(z, block.head * own), at(y, block.head * own)
    height, width, whole = panel.height - block.head, block.width, wide(WHOLE)
    start, end = 0, min(width + MAX_WIDTH, height)
    while start < height:
        c, a = (at(z, start * own), count, own), (known, at(rows, start), step, rows, wide(1))
        subtract_product(c, counting, a, (y, own), end - start, quads, width, whole)
        # Those below the diagonal block stand for their mirror image too.
        start = max(start, width)
        if start < end:
            c, a = (z, count, own), (known, rows, wide(1), at(rows, start), step)
            b = (at(y, start * own), own)
            subtract_product(c, counting, a, b, width, quads, end - start, whole)
        start, end = end, min(end + MAX_WIDTH, height)


@inline
def _finish(panel: Any, z: Any, y: Any, counting: Any) -> None:
    width, step, count = panel.width, panel.step, at(counting, _QUADS)
    for start in range(width, panel.height, MAX_WIDTH):
        c, a = (z, count, step), (at(y, start * step), count, wide(1), count, step)
        b, depth = (at(z, start * step), step), min(MAX_WIDTH, panel.height - start)
        subtract_product(c, counting, a, b, width, step // 4, depth, wide(0))
    for i in range(width):
        for j in range(i):
            z[j * step + i] = z[i * step + j]


@kernel(
    *(PANELS, BLOCKS, INTS_OUT, INTS_OUT, INTS_OUT, INTS_OUT, INTS),
    *(REALS_OUT, REALS_OUT, REALS_OUT, REALS_OUT, INTS_OUT, REALS_OUT),
)
def invert_panels(
    panels: Table,
    blocks: Table,
    targets: Index,
    entries: Index,
    places: Index,
    counting: Index,
    tasks: Index,
    lower: Vector,
    pivots: Vector,
    inverse: Vector,
    subset: Vector,
    state: Index,
    work: Vector,
) -> None:
    """Take tasks, from the last, until none is left. `work` is this thread's own."""
    lists, y = at(counting, 0), at(work, CORNER)
    while True:
        task = len(tasks) - 2 - 2 * increment(at(state, NEXT))
        if task < 0:
            return
        for index in range(tasks[task + 1] - 1, tasks[task] - 1, -1):
            panel = panels[index]
            z = at(inverse, panel.base)
            _start(panel, at(lower, panel.base), at(pivots, panel.first), z, lists, at(work, 0))
            # The parent comes last: another thread may still be at it.
            for k in range(panel.sent_end - 1, panel.sent - 1, -1):
                block = blocks[k]
                wait_for(at(state, 0), block.target)
                later, rows = panels[block.target], at(targets, block.rows)
                _apply_block(panel, block, rows, at(inverse, later.base), later.step, z, y, lists)
            _finish(panel, z, y, lists)
            increment(at(state, FLAGS + index))
            for k in range(panel.entries, panel.entries_end):
                subset[entries[k]] = z[places[k]]
