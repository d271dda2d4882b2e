"""A model from an objective written with JAX."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tmbpy.errors import InputError
from tmbpy.laplace import NewtonOptions
from tmbpy.model.data import convert_data
from tmbpy.model.layout import Layout
from tmbpy.model.model import Model
from tmbpy.model.readings import trace_as_meant
from tmbpy.tapes.lowering import jax_tape
from tmbpy.tapes.protocol import Inputs, Tape


def MakeADFun(
    objective: Callable[[dict[str, Any], dict[str, Any]], Any],
    parameters: Mapping[str, Any],
    data: Any = None,
    random: str | Iterable[str] | None = None,
    map: Mapping[str, Any] | None = None,
    *,
    regexp: bool = False,
    inner_control: NewtonOptions | Mapping[str, Any] | None = None,
    tape: str = "auto",
) -> Model:
    """Tape a joint negative log-likelihood, and integrate its random effects out.

    Args:
        objective: `objective(p, data)`, a scalar computed with JAX from two dicts.
        parameters: start values, in the order of the parameter vector.
        data: a dict or data frame of numbers, lists, NumPy, pandas or SciPy sparse values.
        random: names of the parameters to integrate out by the Laplace approximation.
        map: for a parameter, one label an element. Equal labels share one free value, in the
            labels' sorted order; None or NaN holds an element at its start value.
        regexp: whether `random` holds regular expressions.
        inner_control: `maxit`, `tol` and `trace` of the search for the mode.
        tape: "scalar" runs the objective as scalar operations, "array" compiles it with XLA, and
            "auto" takes the first where it can and the model is not very large.
    """
    if not callable(objective):
        raise InputError(
            f"`objective` is of type {type(objective).__name__}. "
            "Give a function `objective(p, data)` as the first argument."
        )
    layout = Layout(parameters, map, random, regexp)

    def build(inputs: Inputs, data: Any) -> Tape:
        traced = trace_as_meant(objective, inputs, layout.singles, convert_data(data))
        return jax_tape(traced, inputs, tape)

    return Model(layout, build, data, inner_control)
