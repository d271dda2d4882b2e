"""The sparse Hessian in u, from a few of its products."""

from collections.abc import Callable
from typing import Any, Protocol

import jax
import numpy as np

from tmbpy.arrays import Index, Vector
from tmbpy.linalg.pattern import Pattern
from tmbpy.tapes.array.colouring import colour_hessian
from tmbpy.tapes.array.graph import FIXED, OTHER, Node, variable
from tmbpy.tapes.array.joint import Joint, Values
from tmbpy.tapes.array.sparsity import nonzeros


class Hessian(Protocol):
    """XLA computes some dense products; their entries are then put on the pattern."""

    pattern: Pattern
    colours: dict[Node, Index]  # inputs of `products` that never change
    work: float

    def products(self, at: Values) -> list[Any]: ...

    def assemble(self, products: list[np.ndarray]) -> Vector: ...

    def pull_back(self, weights: Vector, products: Callable[[], list[Any]]) -> list[np.ndarray]:
        """Weights on the products that stand for these weights on the pattern."""


def symmetric_pattern(joint: Joint, product: Callable[[Values], Any], size: int) -> Pattern:
    """The pattern of the matrix that `product(at)` multiplies by."""
    tangent = variable((size,), OTHER)
    (result,) = joint.derive(lambda at: [product(at)(at[tangent])], tangent)
    upper = nonzeros(joint.builder, result, tangent, upper=True)
    return Pattern(upper.indptr.astype(np.int64), upper.indices.astype(np.int32))


def colour_input(colours: Index) -> Node:
    """Like θ, so that work on the colours alone is done once for each θ, and never on the host."""
    return variable(colours.shape, FIXED, np.int32)


class ColouredHessian:
    """Products of H itself."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        self.pattern = symmetric_pattern(joint, self._product, joint.u.size)
        self.colouring = colour_hessian(self.pattern)
        self._input = colour_input(self.colouring.colours)
        self.colours = {self._input: self.colouring.colours}
        self._shape = (self.colouring.count, self.pattern.size)
        self.work = self.colouring.count * joint.work

    def _product(self, at: Values) -> Callable[[Any], Any]:
        joint = self._joint
        gradient = jax.grad(joint.function(joint.value, at))
        return joint.pushforward(lambda u: gradient(u, at[joint.theta]), at[joint.u])

    def products(self, at: Values) -> list[Any]:
        return [self._joint.by_colour(self._product(at), at[self._input], self._shape[0])]

    def assemble(self, products: list[np.ndarray]) -> Vector:
        return products[0].take(self.colouring.places)

    def pull_back(self, weights: Vector, products: Callable[[], list[Any]]) -> list[np.ndarray]:
        spread = np.zeros(self._shape)
        spread.reshape(-1)[self.colouring.places] = weights
        return [spread]
