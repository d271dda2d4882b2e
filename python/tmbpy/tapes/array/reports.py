"""`report` and `adreport`: quantities that an objective hands out besides its value."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp

from tmbpy.errors import ModelError


@dataclass
class Reports:
    plain: dict[str, Any] = field(default_factory=dict)
    with_errors: list[tuple[str, jax.Array]] = field(default_factory=list)


_ACTIVE: ContextVar[Reports | None] = ContextVar("reports", default=None)


def report(**quantities: Any) -> None:
    """Make these values available from `obj.report()`. Does nothing outside `MakeADFun`."""
    if reports := _ACTIVE.get():
        reports.plain.update(quantities)


def adreport(**quantities: Any) -> None:
    """Have `sdreport` give these values with standard errors. Does nothing outside `MakeADFun`."""
    if reports := _ACTIVE.get():
        for name, value in quantities.items():
            try:
                reports.with_errors.append((name, jnp.asarray(value, dtype=jnp.float64)))
            except (TypeError, ValueError):
                raise ModelError(
                    f"`adreport` got a {type(value).__name__} for `{name}`. "
                    "Give a number or a numeric array, or use `report`."
                ) from None


@contextmanager
def collecting() -> Iterator[Reports]:
    reports = Reports()
    token = _ACTIVE.set(reports)
    try:
        yield reports
    finally:
        _ACTIVE.reset(token)
