"""The scalar tape of a weighted sum of another's reported quantities."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tmbpy.arrays import Index, Vector
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.graph import as_nodes, join
from tmbpy.tapes.scalar.loading import Source


def weighted_loader(
    source_at: Callable[[Vector], Source], size: int, chosen: Index
) -> Callable[[Vector], Source]:
    """The source of ε · φ[chosen] at (x, ε), from the source at an x of this size."""

    def load(point: Vector) -> Source:
        source = source_at(point[:size])
        nodes = join(*(nodes for _, _, nodes in source.adreport))[chosen]
        source = replace(source, outputs=nodes, adreport=[], report=[]).lowered()[0]
        graph = source.graph
        # The weights take the addresses between θ and the updatable data.
        graph.drop_index()
        inputs = graph.find(o.INPUT)
        graph.rows[inputs[graph.rows[inputs, 1] >= size], 1] += len(chosen)
        terms = graph.apply(o.MUL, graph.inputs(size + np.arange(len(chosen))), source.outputs)
        return replace(source, outputs=as_nodes(graph.chain(o.ADD, terms)))

    return load
