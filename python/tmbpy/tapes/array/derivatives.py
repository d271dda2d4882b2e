"""The sweeps of the `Tape` protocol, each written once as a JAX transformation of the joint."""

from typing import Any

import jax
import jax.numpy as jnp

from tmbpy.tapes.array.graph import OTHER, Node, evaluate, variable
from tmbpy.tapes.array.hessian import Hessian
from tmbpy.tapes.array.joint import Joint, Values
from tmbpy.tapes.array.sweeps import Sweep


def _point(joint: Joint, at: Values) -> tuple[Any, Any]:
    return at[joint.u], at[joint.theta]


def values(joint: Joint, nodes: list[Node]) -> Sweep:
    return Sweep(joint.derive(lambda at: evaluate(nodes, at)))


def slope(joint: Joint) -> Sweep:
    """f and f'_u."""
    f = joint.value
    return Sweep(
        joint.derive(lambda at: jax.value_and_grad(joint.function(f, at))(*_point(joint, at)))
    )


def gradient(joint: Joint) -> Sweep:
    """f, f'_u and f'_θ."""

    def sweep(at: Values) -> list[Any]:
        value, parts = jax.value_and_grad(joint.function(joint.value, at), (0, 1))(
            *_point(joint, at)
        )
        return [value, *parts]

    return Sweep(joint.derive(sweep))


def hessian_pullback(joint: Joint, hessian: Hessian, products: list[Node]) -> Sweep:
    """f, and the gradient of f plus the weighted sum of the Hessian's products."""
    weights = [variable(node.shape, OTHER) for node in products]

    def sweep(at: Values) -> list[Any]:
        def total(u: Any, theta: Any) -> tuple[Any, Any]:
            value = joint.function(joint.value, at)(u, theta)
            found = hessian.products(at | {joint.u: u, joint.theta: theta})
            return value + sum(
                (at[w] * p).sum() for w, p in zip(weights, found, strict=True)
            ), value

        parts, value = jax.grad(total, (0, 1), has_aux=True)(*_point(joint, at))
        return [value, *parts]

    return Sweep(joint.derive(sweep, *weights, *hessian.colours), weights)


def second_order(joint: Joint, moving: tuple[int, ...], wanted: tuple[int, ...]) -> Sweep:
    """f, and a block of its Hessian times a direction. In the two tuples u is 0 and θ is 1."""
    directions = [variable((joint.u, joint.theta)[k].shape, OTHER) for k in moving]

    def sweep(at: Values) -> list[Any]:
        f, point = joint.function(joint.value, at), _point(joint, at)

        def parts(moved: list[Any]) -> Any:
            placed = dict(enumerate(point)) | dict(zip(moving, moved, strict=True))
            return jax.grad(f, wanted)(*placed.values())

        linear = joint.pushforward(parts, [point[k] for k in moving])
        return [f(*point), *linear([at[node] for node in directions])]

    return Sweep(joint.derive(sweep, *directions), directions)


def adreport_pullback(joint: Joint, rows: int) -> Sweep:
    """The sum of φ, and `rows` combinations of the rows of its Jacobian."""
    weights = variable((rows, joint.adreport.size), OTHER)

    def sweep(at: Values) -> list[Any]:
        value, pullback = jax.vjp(joint.function(joint.adreport, at), *_point(joint, at))
        return [jnp.nansum(value), *jax.vmap(pullback)(at[weights])]

    return Sweep(joint.derive(sweep, weights), [weights])
