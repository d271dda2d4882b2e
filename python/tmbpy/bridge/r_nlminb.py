"""R's optimiser `nlminb`, on Python functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tmbpy.arrays import Vector
from tmbpy.bridge import r_session
from tmbpy.errors import InputError

_NLMINB = """function(start, scale, control, lower, upper, objective, gradient = NULL, he = NULL) {
  hessian <- if (!is.null(he)) function(x) matrix(he(x), length(x))
  stats::nlminb(start, objective, gradient, hessian,
    scale = scale, control = control, lower = lower, upper = upper
  )
}"""


@dataclass(frozen=True)
class Nlminb:
    """What R's `nlminb` returns. `convergence` is 0 on success."""

    par: Vector
    objective: float
    convergence: int
    iterations: int
    evaluations: dict[str, int]
    message: str


def nlminb(
    start: Any,
    objective: Callable[[Vector], float],
    gradient: Callable[[Vector], Vector] | None = None,
    hessian: Callable[[Vector], Any] | None = None,
    *,
    scale: Any = 1.0,
    control: Mapping[str, Any] | None = None,
    lower: Any = None,
    upper: Any = None,
) -> Nlminb:
    """Minimise by R's `nlminb`, step for step as in R. It needs R and rpy2.

    Args:
        scale, lower, upper: one number, or one for each parameter. None is unbounded.
        control: R's settings under R's names, such as `{"iter.max": 500}`.
    """
    start = np.array(start, dtype=np.float64).ravel()
    if hessian is not None and gradient is None:
        raise InputError("`hessian` has no use without `gradient`. Give both.")
    callbacks = [function for function in (objective, gradient, hessian) if function is not None]
    arguments = (
        _each("start", start, len(start), np.nan),
        _each("scale", scale, len(start), 1.0),
        r_session.to_r(dict(control or {})),
        _each("lower", lower, len(start), -np.inf),
        _each("upper", upper, len(start), np.inf),
    )
    found = r_session.from_r(
        r_session.call_back(r_session.evaluate(_NLMINB), callbacks, *arguments)
    )
    found["par"] = np.array(found["par"], ndmin=1)
    found["evaluations"] = dict(zip(("function", "gradient"), found["evaluations"], strict=True))
    return Nlminb(**found)


def _each(argument: str, values: Any, size: int, default: float) -> Any:
    items = [default if v is None else v for v in np.ravel(np.array(values, dtype=object))]
    vector = np.array(items, dtype=np.float64)
    if len(vector) not in (1, size) or np.isnan(vector).any():
        raise InputError(
            f"`{argument}` is {values!r:.60}, for {size} parameters. "
            "Give one number for all or one for each, and no NaN."
        )
    return r_session.doubles(np.broadcast_to(vector, size))
