"""Long sums in one pass over their terms.

XLA stores all terms of a long sum before it adds them, one sum at a time. Short runs it adds as it
computes them, and several sums in one loop: a gradient then reads the data once, like the value.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import lax

from tmbpy.tapes.array.graph import Node, Step, evaluate, schedule

_LONG, _RUN = 2**16, 32


def with_long_sums(
    results: Sequence[Node], given: dict[Node, Any], bind: Callable[[Step, list[Any]], list[Any]]
) -> dict[Node, Any]:
    """`given`, extended by the long sums below `results` and by all that they need."""
    values = dict(given)

    def noting(step: Step, inputs: list[Any]) -> list[Any]:
        found = bind(step, inputs)
        for node, value in zip(step.outputs, found, strict=True):
            values.setdefault(node, value)
        return found

    for group in _groups(schedule(results, given)):
        terms = evaluate([step.inputs[0] for step in group], values, noting)
        values.update(zip((step.outputs[0] for step in group), _add_up(terms), strict=True))
    return values


def _groups(steps: list[Step]) -> list[list[Step]]:
    """Long sums of one length that do not need each other, in an order that can be run."""
    depth: dict[Node, int] = {}
    groups = defaultdict(list)
    for step in steps:
        below = max((depth.get(node, 0) for node in step.inputs), default=0)
        if step.name == "reduce_sum" and step.outputs[0].shape == ():
            terms = step.inputs[0]
            if terms.size >= _LONG and terms.dtype == np.float64:
                below += 1
                groups[below, terms.size].append(step)
        depth.update(dict.fromkeys(step.outputs, below))
    return [groups[key] for key in sorted(groups)]


def _add_up(arrays: list[Any]) -> list[Any]:
    flat = [array.ravel() for array in arrays]
    whole = len(flat[0]) - len(flat[0]) % _RUN
    runs = lax.reduce(
        [terms[:whole].reshape(-1, _RUN) for terms in flat],
        [np.float64(0)] * len(flat),
        lambda sums, terms: list(map(lax.add, sums, terms)),
        [1],
    )
    pairs = zip(lax.optimization_barrier(runs), flat, strict=True)
    return [run.sum() + terms[whole:].sum() for run, terms in pairs]
