"""`indicator`: the weights by which one-step residuals switch observations on and off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np


@dataclass(frozen=True, eq=False)
class Indicator:
    """Weights in the shape of the observations. It multiplies and indexes as `density` does.

    Attributes:
        density: of the log densities; ones, except within `oneStepPredict`.
        cdf_lower, cdf_upper: of the logs of P(Y ≤ y) and P(Y > y); zeros, except under its
            method "cdf".
        tails: whether that method is running, so that the objective must add those terms.
    """

    density: Any
    cdf_lower: Any
    cdf_upper: Any
    tails: bool = False

    # NumPy then leaves `array * indicator` to `__rmul__`.
    __array_ufunc__ = None

    def __getitem__(self, index: Any) -> Indicator:
        parts = (self.density, self.cdf_lower, self.cdf_upper)
        density, lower, upper = (jnp.asarray(part)[index] for part in parts)
        return Indicator(density, lower, upper, self.tails)

    def __mul__(self, log_density: Any) -> Any:
        return self.density * log_density

    __rmul__ = __mul__


_ACTIVE: ContextVar[tuple[Any, Indicator] | None] = ContextVar("indicator", default=None)


def indicator(observations: Any) -> Indicator:
    """The weights of an item of `data`, given as it is: `indicator(data["y"]) * log_densities`."""
    active = _ACTIVE.get()
    if active is not None and active[0] is observations:
        return active[1]
    shape = np.shape(observations)
    return Indicator(np.ones(shape), np.zeros(shape), np.zeros(shape))


@contextmanager
def indicating(observations: Any, weights: Indicator) -> Iterator[None]:
    token = _ACTIVE.set((observations, weights))
    try:
        yield
    finally:
        _ACTIVE.reset(token)
