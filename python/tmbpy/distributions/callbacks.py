"""NumPy kernels as elementwise JAX functions with derivatives of every order."""

import importlib
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from tmbpy.arrays import Index, Matrix
from tmbpy.distributions.arguments import Numbers
from tmbpy.distributions.kernels.partials import (
    Order,
    Orders,
    Partials,
    closure,
    orders_for_inverse,
    raised,
    through_inverse,
)

# Elements a kernel call, so that its tables of nodes stay in cache.
_CHUNK = 1024
# Results for more elements than this are not kept between calls.
_MOST_KEPT = 200_000


@dataclass(frozen=True)
class Kernel:
    """A function in `kernels`, with its leading arguments. By name, since SciPy loads slowly."""

    module: str
    name: str
    options: tuple[Any, ...] = ()

    def load(self) -> Callable[..., Any]:
        module = importlib.import_module(f"tmbpy.distributions.kernels.{self.module}")
        return partial(getattr(module, self.name), *self.options)

    def run(self, orders: Orders | None, *arrays: Numbers) -> list[Numbers]:
        """On arrays of one shape. `orders` is None for a kernel that has only a value."""
        arguments = np.array(arrays).reshape(len(arrays), arrays[0].size)
        known = _recent(self, arguments.tobytes()) if arrays[0].size <= _MOST_KEPT else {}
        wanted = orders or (None,)
        if not all(order in known for order in wanted):
            known.update(zip(wanted, self._compute(orders, arguments), strict=True))
        return [known[order].reshape(arrays[0].shape) for order in wanted]

    def _compute(self, orders: Orders | None, arguments: Matrix) -> list[Numbers]:
        function, (distinct, copies) = self.load(), _distinct(arguments)
        results = np.empty((len(orders) if orders else 1, distinct.shape[1]))
        with np.errstate(all="ignore"):
            for start in range(0, distinct.shape[1], _CHUNK):
                chunk = slice(start, start + _CHUNK)
                if orders is None:
                    results[0, chunk] = function(*distinct[:, chunk])
                else:
                    table = function(orders, *distinct[:, chunk])
                    results[:, chunk] = [table[order] for order in orders]
        return [row[copies] for row in results]


@lru_cache(maxsize=8)
def _recent(kernel: Kernel, arguments: bytes) -> dict[Order | None, Numbers]:
    """Results so far at these arguments. A tape asks for several orders at the same point."""
    return {}


@dataclass(frozen=True)
class _Callback:
    kernel: Kernel
    orders: Orders | None
    # Tells a tape that each result depends only on the same element of each operand.
    elementwise = True

    def __call__(self, *arrays: Numbers) -> list[Numbers]:
        return self.kernel.run(self.orders, *map(np.asarray, arrays))


def _distinct(arguments: Matrix) -> tuple[Matrix, Index]:
    """The distinct columns, and where each column went. Counts and distances repeat a lot."""
    order = np.lexsort(arguments)
    ordered = arguments[:, order]
    new = np.ones(len(order), dtype=bool)
    new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    copies = np.empty_like(order)
    copies[order] = np.cumsum(new) - 1
    return ordered[:, new], copies


def _call(kernel: Kernel, orders: Orders | None, arrays: Sequence[Array]) -> list[Array]:
    results = [jax.ShapeDtypeStruct(arrays[0].shape, jnp.float64)] * (len(orders) if orders else 1)
    callback = _Callback(kernel, orders)
    return jax.pure_callback(callback, results, *arrays, vmap_method="broadcast_all")


def _moving(tangents: Sequence[Any]) -> list[int]:
    return [k for k, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]


class Special(ABC):
    """A function that is one `custom_jvp_call` in a jaxpr, under its name in `SPECIAL`."""

    def __init__(self, name: str, arity: int, kernel: Kernel) -> None:
        def value(*arrays: Array) -> Array:
            return self._value(arrays)

        value.__name__ = value.__qualname__ = name
        self.kernel, self._function = kernel, jax.custom_jvp(value)
        self._function.defjvp(self._jvp, symbolic_zeros=True)
        self.arity, kind = arity, inspect.Parameter.POSITIONAL_ONLY
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(f"x{k}", kind) for k in range(arity)]
        )
        SPECIAL[name] = self

    def __call__(self, *arguments: Numbers) -> Array:
        arrays = (jnp.asarray(argument, dtype=jnp.float64) for argument in arguments)
        return self._function(*jnp.broadcast_arrays(*arrays))

    def derivatives(self, orders: Sequence[Order], arguments: Matrix) -> Matrix:
        """Without JAX: from one row of values an argument, one row for each of these orders."""
        table = self._table(closure(orders), arguments)
        return np.array([table[order] for order in orders])

    @abstractmethod
    def _table(self, orders: Orders, arguments: Matrix) -> Partials: ...

    @abstractmethod
    def _value(self, arrays: Sequence[Array]) -> Array: ...

    @abstractmethod
    def _jvp(self, arrays: Any, tangents: Any) -> tuple[Array, Array]: ...


SPECIAL: dict[str, Special] = {}


class Direct(Special):
    """A kernel that gives its own partial derivatives."""

    def _table(self, orders: Orders, arguments: Matrix) -> Partials:
        return dict(zip(orders, self.kernel.run(orders, *arguments), strict=True))

    def _value(self, arrays: Sequence[Array]) -> Array:
        return _call(self.kernel, ((0,) * len(arrays),), arrays)[0]

    def _jvp(self, arrays: Any, tangents: Any) -> tuple[Array, Array]:
        (value,), (change,) = _partials_jvp(self.kernel, ((0,) * len(arrays),), arrays, tangents)
        return value, change


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _partials(kernel: Kernel, orders: Orders, *arrays: Array) -> list[Array]:
    return _call(kernel, orders, arrays)


def _partials_jvp(kernel: Kernel, orders: Orders, arrays: Any, tangents: Any) -> Any:
    """One call gives the lower orders too, and only in the arguments that move."""
    moving = _moving(tangents)
    wider = tuple(sorted({*orders, *(raised(order, k) for order in orders for k in moving)}))
    table = dict(zip(wider, _partials(kernel, wider, *arrays), strict=True))
    changes = [
        sum((table[raised(order, k)] * tangents[k] for k in moving), jnp.zeros_like(arrays[0]))
        for order in orders
    ]
    return [table[order] for order in orders], changes


_partials.defjvp(_partials_jvp, symbolic_zeros=True)


class Inverse(Special):
    """(y, parameters) ↦ the w at which function(w, parameters) is y. The kernel finds it."""

    def __init__(self, name: str, kernel: Kernel, function: Direct) -> None:
        super().__init__(name, function.arity, kernel)
        self._inverted = function

    def _table(self, orders: Orders, arguments: Matrix) -> Partials:
        (root,) = self.kernel.run(None, *arguments)
        if len(orders) == 1:
            return {orders[0]: root}
        forward = self._inverted._table(
            orders_for_inverse(orders), np.array([root, *arguments[1:]])
        )
        with np.errstate(all="ignore"):
            return {orders[0]: root} | through_inverse(orders, forward)

    def _value(self, arrays: Sequence[Array]) -> Array:
        return _call(self.kernel, None, arrays)[0]

    def _jvp(self, arrays: Any, tangents: Any) -> tuple[Array, Array]:
        """By the implicit function theorem."""
        root, moving = self(*arrays), _moving(tangents)
        parameters = [k for k in moving if k]
        gradient = jax.grad(lambda *each: self._inverted(*each).sum(), (0, *parameters))
        slope, *effects = gradient(root, *arrays[1:])
        change = tangents[0] if 0 in moving else jnp.zeros_like(root)
        for k, effect in zip(parameters, effects, strict=True):
            change -= effect * tangents[k]
        return root, change / slope
