"""One-step-ahead residuals: independent and standard normal if the model is right."""

import math
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from tmbpy.arrays import Index, Vector
from tmbpy.errors import InputError
from tmbpy.inference import one_step_gaussian as gaussian
from tmbpy.inference import one_step_generic as generic
from tmbpy.inference.extras import axes, data_frame
from tmbpy.inference.progress import tracked
from tmbpy.inference.quadrature import Axis
from tmbpy.inference.root import pair
from tmbpy.inference.sequence import Selection, Sequence
from tmbpy.model import Model
from tmbpy.model.observed import Observed
from tmbpy.model.options import require_model

METHODS = ("oneStepGaussianOffMode", "fullGaussian", "oneStepGeneric", "oneStepGaussian", "cdf")


class Residuals(dict[str, Vector]):
    """Columns by name, one row an observation. Which there are depends on the method."""

    @property
    def residual(self) -> Vector:
        return self["residual"]

    def to_frame(self) -> Any:
        """A pandas data frame of the columns."""
        return data_frame(dict(self))

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw a normal quantile plot with matplotlib. Returns the axes."""
        ax, found = axes(ax), np.sort(self.residual[np.isfinite(self.residual)])
        expected = [NormalDist().inv_cdf((k + 0.5) / len(found)) for k in range(len(found))]
        ax.scatter(expected, found, **style)
        ax.axline((0, 0), slope=1, linestyle=":", color="grey")
        ax.set(xlabel="normal quantile", ylabel="one-step residual")
        return ax


def oneStepPredict(
    obj: Model,
    observation_name: str | None = None,
    data_term_indicator: str | None = None,
    method: str = METHODS[0],
    *,
    subset: Any = None,
    conditional: Any = None,
    discrete: bool = False,
    discrete_support: Any = None,
    range: Any = (None, None),
    seed: Any = 123,
    reverse: bool | None = None,
    spline_approx: bool = True,
    progress: bool | None = None,
) -> Residuals:
    """Each observation against its prediction from those before it, at the best point so far.

    Args:
        observation_name: an array in `data`, taken in column-major order. A NaN gives a NaN row.
        data_term_indicator: the name of a template's indicator. Other models need none.
        method: one of "oneStepGaussianOffMode", "fullGaussian", "oneStepGeneric",
            "oneStepGaussian" and "cdf". All but "fullGaussian" need `indicator` in the objective.
        subset: indices of the observations to predict, in order; by default all the others.
        conditional: indices of observations that every prediction is given.
        discrete: whether the observations are counts, whose residuals are randomised.
        discrete_support: the possible values; without `discrete`, those that have a mass.
        range: the limits of the other values, for "oneStepGeneric".
        seed: a seed or generator for the randomisation.
        reverse: compute from the last observation back; by default for "oneStepGaussianOffMode".
        spline_approx: False makes "oneStepGeneric" slower and more accurate.
        progress: show a bar; by default when interactive and the work is long.
    """
    require_model(obj)
    options = Options(method, discrete, discrete_support, range, reverse, spline_approx, progress)
    observed = obj.observed(observation_name, data_term_indicator, method == "cdf")
    return options.predict(obj, observed, subset, conditional, np.random.default_rng(seed).random)


class Options:
    """A method and its settings, checked against each other."""

    def __init__(
        self,
        method: str,
        discrete: bool,
        atoms: Any,
        limits: Any,
        reverse: bool | None,
        spline: bool,
        progress: bool | None,
    ) -> None:
        if method not in METHODS:
            raise InputError(f"`method` is {method!r}. Choose from {', '.join(METHODS)}.")
        if (discrete or atoms is not None) and method not in ("oneStepGeneric", "cdf"):
            raise InputError(
                f'"{method}" is for continuous observations. With `discrete` or '
                '`discrete_support`, use "oneStepGeneric" or "cdf".'
            )
        limits = pair("range", limits)
        low, high = np.where(np.isnan(limits), [-math.inf, math.inf], limits)
        if not low < high:
            raise InputError(f"`range` is {low:g} to {high:g}. Give the lower limit first.")
        axis = Axis(np.ceil(low), np.floor(high), True) if discrete else Axis(low, high, False)
        self._support = generic.Support(
            np.unique(np.array(() if atoms is None else atoms, dtype=np.float64)),
            None if discrete and atoms is not None else axis,
            discrete,
        )
        self._method, self._spline, self._progress = method, spline, progress
        self._reverse = method == METHODS[0] if reverse is None else reverse

    def predict(
        self,
        obj: Model,
        observed: Observed,
        subset: Any,
        conditional: Any,
        uniforms: Callable[[int], Vector],
    ) -> Residuals:
        values = observed.values.ravel(order="F")
        given = _indices("conditional", () if conditional is None else conditional, len(values))
        rows = np.setdiff1d(np.arange(len(values)), given)
        rows = rows if subset is None else _indices("subset", subset, len(values))
        known = ~np.isnan(values[rows])
        if np.isin(rows, given).any():
            raise InputError("`subset` and `conditional` share an observation. Keep it in one.")
        if not known.any():
            raise InputError(f"No observation of `{observed.name}` is left to predict.")
        selection = Selection(observed, rows[known], given[~np.isnan(values[given])])
        if self._method == "fullGaussian":
            if len(rows) < len(values):
                Sequence(obj, selection)  # It checks that observations can be left out.
            columns = gaussian.full_gaussian(obj, selection)
        else:
            columns = self._stepwise(obj, selection)
        if "nlcdf.lower" in columns:
            has_mass = self._support.has_mass(selection.values)
            draws = uniforms(len(rows))[known] * has_mass if has_mass.any() else 0.0 * has_mass
            columns = generic.with_residuals(columns, draws)
        _warn_of_failures(columns["residual"])
        result = Residuals({name: np.full(len(rows), np.nan) for name in columns})
        for name, column in columns.items():
            result[name][known] = column
        return result

    def _stepwise(self, obj: Model, selection: Selection) -> gaussian.Columns:
        if self._method == "oneStepGeneric":
            self._check_support(selection.values)
        sequence = Sequence(obj, selection, tails=self._method == "cdf")
        order = np.arange(sequence.count)[:: -1 if self._reverse else 1].tolist()
        steps = tracked(order, "One-step residuals", self._progress)
        if self._method == "oneStepGeneric":
            return generic.by_summation(sequence, steps, self._support, self._spline)
        methods = {"cdf": generic.from_tails, "oneStepGaussian": gaussian.at_mode}
        return methods.get(self._method, gaussian.off_mode)(sequence, steps)

    def _check_support(self, values: Vector) -> None:
        axis, valid = self._support.axis, np.isin(values, self._support.atoms)
        if axis is not None and axis.whole:
            valid |= (values >= axis.low) & (values <= axis.high) & (values == np.round(values))
        elif axis is not None:
            valid |= (values > axis.low) & (values < axis.high)
        if not valid.all():
            raise InputError(
                f"The observation {values[~valid][0]:g} is not in `discrete_support`, nor a value "
                "that `range` and `discrete` allow. Correct those arguments."
            )


def _indices(argument: str, value: Any, size: int) -> Index:
    indices = np.ravel(value)
    if indices.dtype.kind not in "iuf" or not np.isin(indices, np.arange(size)).all():
        raise InputError(f"`{argument}` must hold indices of the {size} observations.")
    if len(np.unique(indices)) < len(indices):
        raise InputError(f"`{argument}` holds an index twice. Give each once.")
    return indices.astype(np.int64)


def _warn_of_failures(residual: Vector) -> None:
    if count := int(np.isnan(residual).sum()):
        warnings.warn(
            f"{count} of {len(residual)} residuals are NaN: a prediction had no mode or no finite "
            "integral. If the random effects have no proper density without the first "
            "observations, give those as `conditional`. Otherwise check `range` and `method`.",
            RuntimeWarning,
            stacklevel=4,
        )
