"""A model's observations, and how to tape it with them as parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tmbpy.tapes.protocol import Inputs, Tape


@dataclass(frozen=True, eq=False)
class Observed:
    """`build` takes the model's parameters and then two more: the n observations, and 3n weights,
    of their log densities, their lower tails and their upper tails.
    """

    name: str
    values: np.ndarray
    build: Callable[[Inputs], Tape]
