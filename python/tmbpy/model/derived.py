"""Layouts made from a model's own: with parameters held, or with more at the end."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from tmbpy.arrays import Vector
from tmbpy.model.layout import Layout


def derived_layout(
    layout: Layout,
    point: Vector,
    held: Collection[str] = (),
    added: Mapping[str, tuple[Any, Any]] | None = None,
    more_random: Collection[str] = (),
) -> Layout:
    """Starts at `point`. `added` gives the start values and map labels of each new parameter."""
    parameters, labels, end = layout.unpack(point), {}, 0
    for name, shape in layout.inputs.shapes.items():
        begin, end = end, end + math.prod(shape)
        source = layout.inputs.source[begin:end]
        labels[name] = None if name in held else np.where(source < 0, np.nan, source)
    for name, (values, its_labels) in (added or {}).items():
        parameters[name], labels[name] = values, its_labels
    random = [name for name in layout.random_names if name not in held]
    derived = Layout(parameters, labels, [*random, *more_random])
    derived.singles = layout.singles
    return derived


def unused_name(layout: Layout, name: str) -> str:
    """`name`, with underscores before it if the model has a parameter of that name."""
    return unused_name(layout, "_" + name) if name in layout.inputs.shapes else name
