"""Settings of the inner problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from tmbpy.errors import InputError


@dataclass(frozen=True)
class NewtonOptions:
    """Limits of the search for the mode.

    `tol` bounds the root mean square of the remaining Newton step, in standard deviations of the
    random effects. `trace` prints a line for each Newton iteration.
    """

    maxit: int = 1000
    tol: float = 2e-10
    trace: bool = False

    def __post_init__(self) -> None:
        for name in ("maxit", "tol"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < float("inf"):
                raise InputError(f"The inner option `{name}` is {value!r}; give a positive number.")

    @classmethod
    def of(cls, control: NewtonOptions | Mapping[str, Any] | None) -> NewtonOptions:
        if isinstance(control, NewtonOptions):
            return control
        known = [field.name for field in fields(cls)]
        for name in control or {}:
            if name not in known:
                raise InputError(f"There is no inner option `{name}`. Use {', '.join(known)}.")
        return cls(**(control or {}))
