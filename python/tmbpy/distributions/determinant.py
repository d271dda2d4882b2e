"""The log determinant of a `SparseMatrix`, which JAX can differentiate to any order."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from tmbpy.distributions.arguments import Numbers, is_traced
from tmbpy.distributions.determinant_kernel import LogDeterminant, kernel_for
from tmbpy.distributions.sparse_matrix import SparseMatrix, accumulate
from tmbpy.linalg.pattern import Pattern


def log_determinant(matrix: SparseMatrix) -> Numbers:
    """log det of the symmetric part of a square matrix; NaN unless it is positive definite."""
    pattern, positions = Pattern.from_entries(matrix.shape[0], matrix.rows, matrix.columns)
    halved = matrix.values * np.where(matrix.rows == matrix.columns, 1.0, 0.5)
    values = accumulate(halved, positions, pattern.entries)
    kernel = kernel_for(pattern)
    return _value(kernel, values) if is_traced(values) else kernel.value(values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _value(kernel: LogDeterminant, values: Array) -> Array:
    def evaluate(values: Numbers) -> Numbers:
        return np.float64(kernel.value(np.asarray(values)))

    result = jax.ShapeDtypeStruct((), jnp.float64)
    return jax.pure_callback(evaluate, result, values, vmap_method="sequential")


@_value.defjvp
def _value_jvp(kernel: LogDeterminant, primals: Any, tangents: Any) -> tuple[Array, Array]:
    return _value(kernel, *primals), jnp.sum(_gradient.bind(*primals, kernel=kernel) * tangents[0])


# `kernel.gradient(values, *directions)`. It is a primitive because reverse mode must transpose it
# in a direction, which JAX cannot do to a callback.
_gradient = Primitive("sparse_log_determinant_gradient")


def _evaluate_gradient(*arrays: Array, kernel: LogDeterminant) -> Array:
    def evaluate(*arrays: Numbers) -> Numbers:
        return kernel.gradient(*map(np.asarray, arrays))

    return jax.pure_callback(evaluate, jax.ShapeDtypeStruct(arrays[0].shape, jnp.float64), *arrays)


def _gradient_jvp(primals: Any, tangents: Any, kernel: LogDeterminant) -> tuple[Array, Array]:
    terms = []
    for place, tangent in enumerate(tangents):
        if not isinstance(tangent, ad.Zero):
            kept = [array for k, array in enumerate(primals) if k == 0 or k != place]
            terms.append(_gradient.bind(*kept, tangent, kernel=kernel))
    return _gradient.bind(*primals, kernel=kernel), sum(terms[1:], start=terms[0])


def _gradient_transpose(cotangent: Any, *arrays: Any, kernel: LogDeterminant) -> list[Any]:
    # Derivatives are symmetric: the cotangent takes the place of the unknown direction.
    if isinstance(cotangent, ad.Zero):
        return [None] * len(arrays)
    known = [array for array in arrays if not ad.is_undefined_primal(array)]
    result = _gradient.bind(*known, cotangent, kernel=kernel)
    return [result if ad.is_undefined_primal(array) else None for array in arrays]


def _gradient_batch(arrays: Any, axes: Any, kernel: LogDeterminant) -> tuple[Array, int]:
    batched = {
        k: jnp.moveaxis(arrays[k], axis, 0) for k, axis in enumerate(axes) if axis is not None
    }

    def one(rows: dict[int, Array]) -> Array:
        return _gradient.bind(
            *(rows.get(k, array) for k, array in enumerate(arrays)), kernel=kernel
        )

    return jax.lax.map(one, batched), 0


_gradient.def_impl(_evaluate_gradient)
_gradient.def_abstract_eval(lambda values, *directions, kernel: values)
mlir.register_lowering(
    _gradient, mlir.lower_fun(_evaluate_gradient, multiple_results=False), cacheable=False
)
ad.primitive_jvps[_gradient] = _gradient_jvp
ad.primitive_transposes[_gradient] = _gradient_transpose
batching.primitive_batchers[_gradient] = _gradient_batch
