"""The objective as a sum of parts, each in a few random effects."""

from dataclasses import replace

import numpy as np

from tmbpy.errors import ModelError, TooLargeError
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.graph import Flags, Graph, as_nodes
from tmbpy.tapes.scalar.loading import Source

Clique = tuple[int, ...]

# Even on grids of two points, a part in more effects has a table too large to fill.
_WIDEST = 24


def by_cliques(source: Source, random: int) -> tuple[Source, list[Clique]]:
    """The source with the parts as its first reported item, and the random effects of each.

    Reported quantities that depend on the random effects become NaN.
    """
    source = source.lowered()[0]
    graph = source.graph
    kinds = graph.kinds(random)
    if (kinds[source.guards] == o.RANDOM).any():
        raise ModelError(
            "The objective branches on a random effect, or uses one as an integer, so `integrate` "
            "cannot split it.\nUse a conditional expression, or sum over that effect in the model."
        )
    weights, terms = _terms(graph, int(source.outputs[0]), kinds)
    parts: dict[Clique, list[int]] = {}
    products = graph.apply(o.MUL, weights, terms)
    for clique, node in zip(_effects(graph, terms, kinds), products, strict=True):
        parts.setdefault(clique, []).append(node)
    sums = as_nodes([graph.chain(o.ADD, nodes) for nodes in parts.values()])
    missing = graph.constants(np.nan)
    reported = [
        (name, shape, np.where(kinds[nodes] == o.RANDOM, missing, nodes))
        for name, shape, nodes in source.adreport
    ]
    items = [("parts", sums.shape, sums), *reported]
    return replace(source, outputs=as_nodes(o.ZERO), adreport=items), list(parts)


def _terms(graph: Graph, objective: int, kinds: Flags) -> tuple[list[int], list[int]]:
    """Weights that are free of the random effects, and the terms that they multiply."""
    rows, varies = graph.rows.tolist(), (kinds == o.RANDOM).tolist()
    weights, found = {objective: int(o.ONE)}, []

    def spread(node: int, weight: int, op: int = o.MUL, factor: int = o.ONE) -> None:
        weight = weight if factor == o.ONE else int(graph.apply(op, weight, factor))
        weights[node] = (
            int(graph.apply(o.ADD, weights[node], weight)) if node in weights else weight
        )

    for node in range(objective, -1, -1):
        if node not in weights:
            continue
        weight, (op, a, b, _) = weights[node], rows[node]
        if varies[node] and op in (o.ADD, o.SUB):
            spread(a, weight)
            spread(b, weight, factor=o.ONE if op == o.ADD else o.MINUS_ONE)
        elif varies[node] and op == o.NEG:
            spread(a, weight, factor=o.MINUS_ONE)
        elif varies[node] and op in (o.MUL, o.DIV) and not varies[b]:
            spread(a, weight, op, b)
        elif varies[node] and op == o.MUL and not varies[a]:
            spread(b, weight, op, a)
        else:
            found.append(node)
    return [weights[node] for node in found], found


def _effects(graph: Graph, terms: list[int], kinds: Flags) -> list[Clique]:
    """The random effects that each term depends on."""
    needed = np.flatnonzero((graph.uses(terms)[: len(kinds)] > 0) & (kinds == o.RANDOM))
    effects: dict[int, frozenset[int]] = {}
    for node, (op, *operands, _) in zip(needed.tolist(), graph.rows[needed].tolist(), strict=True):
        own = frozenset(operands[:1] if op == o.INPUT else ())
        effects[node] = own.union(*(effects.get(n, ()) for n in operands[: o.OPERANDS[op]]))
        if len(effects[node]) > _WIDEST:
            raise TooLargeError(
                f"A term of the objective joins more than {_WIDEST} random effects.\n"
                "Leave `integrate` out, for the Laplace approximation."
            )
    return [tuple(sorted(effects.get(term, ()))) for term in terms]
