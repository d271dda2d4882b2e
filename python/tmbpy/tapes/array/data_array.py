"""The array type in which data reaches an objective."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


class DataArray(np.ndarray):
    """A NumPy array that also takes a traced index, such as the counter of `lax.scan`."""

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        if any(isinstance(part, jax.core.Tracer) for part in parts):
            return jnp.asarray(np.asarray(self))[index]
        return super().__getitem__(index)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(DataArray)

    @property
    def at(self) -> Any:
        return jnp.asarray(np.asarray(self)).at
