"""Bias correction by the epsilon method.

With h(ε) the Laplace objective of f + ε · φ, the mean of φ given the data is h′(0), and its
variance is −h″(0).
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tmbpy.arrays import Index, Matrix, Vector
from tmbpy.errors import InputError, TooLargeError
from tmbpy.inference.progress import tracked
from tmbpy.inference.summary import Unbiased, standard_errors
from tmbpy.memory import require_memory
from tmbpy.model import Model
from tmbpy.model.derived import derived_layout, unused_name
from tmbpy.model.marginals import Profiled
from tmbpy.model.options import positive_count
from tmbpy.tapes.tilted import TiltedTape

# The step in ε, times the spread of its quantity.
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class BiasControl:
    sd: bool
    chunks: list[Index]

    @classmethod
    def of(cls, control: Mapping[str, Any] | None, count: int) -> "BiasControl":
        control = {} if control is None else control
        if not isinstance(control, Mapping) or set(control) - {"sd", "split", "nsplit"}:
            raise InputError(
                f"`bias_correct_control` is {control!r:.60}. Name `sd`, `split` or `nsplit`."
            )
        split, pieces = control.get("split"), control.get("nsplit")
        if split is not None and pieces is not None:
            raise InputError("`bias_correct_control` has both `split` and `nsplit`. Give one.")
        if split is None:
            pieces = 1 if pieces is None else positive_count("nsplit", pieces)
            split = np.array_split(np.arange(count), min(pieces, max(count, 1)))
        chunks = [np.unique(chunk) for chunk in split if np.size(chunk)]
        if not all(np.isin(chunk, np.arange(count)).all() for chunk in chunks):
            raise InputError(
                f"`split` holds an index outside the {count} reported elements. "
                "Give a list of vectors of indices."
            )
        return cls(bool(control.get("sd")), [chunk.astype(np.int64) for chunk in chunks])


class BiasCorrection:
    """Collects the corrected values a chunk at a time. Those in no chunk stay NaN."""

    def __init__(self, obj: Model, point: Vector, value: Vector) -> None:
        self._obj, self._point, self._plain = obj, point, value
        self._value = np.full(len(value), np.nan)

    def values(self, chunks: list[Index]) -> Unbiased:
        for chunk in tracked(chunks, "Bias correction"):
            for _ in self._tilted(chunk):
                pass
        return Unbiased(self._value, None, None)

    def with_errors(
        self, chunks: list[Index], spread: Vector, covariance: Matrix, whole: bool
    ) -> Unbiased:
        """`spread` is about each quantity's conditional deviation; `covariance` that of θ."""
        count = len(self._value)
        if whole:
            remedy = "Turn off `get_report_covariance`."
            require_memory(16 * count**2, f"The covariance of {count:,} quantities", remedy)
        variance, matrix = np.full(count, np.nan), np.full((count * whole,) * 2, np.nan)
        for chunk in chunks:
            for model, chosen in self._tilted(chunk):
                scales = np.fmax(spread[chosen], np.abs(self._value - self._plain)[chosen])
                block = _covariance(
                    model, _STEP / np.where(scales > 0, scales, 1), covariance, whole
                )
                variance[chosen] = np.diag(block) if whole else block
                if whole:
                    matrix[np.ix_(chosen, chosen)] = block
        return Unbiased(self._value, standard_errors(variance), matrix if whole else None)

    def _tilted(self, chosen: Index) -> Iterator[tuple[Model, Index]]:
        """Corrects the values, and yields each model that did so with its quantities."""
        # One quantity that is not finite would spoil the others, even at ε = 0.
        chosen = chosen[np.isfinite(self._plain[chosen])]
        if not len(chosen):
            return
        try:
            model = self._model(chosen)
        except TooLargeError as error:
            if len(chosen) == 1:
                raise TooLargeError(
                    f"A quantity joins too many random effects to correct its bias. {error}"
                ) from None
        else:
            corrected = model.gr(model.par)[-len(chosen) :]
            if np.isfinite(corrected).any():
                self._value[chosen] = corrected
                yield model, chosen
                return
            if len(chosen) == 1:
                reason = f"A reported quantity has no bias correction. {model.failure}"
                warnings.warn(reason, RuntimeWarning, stacklevel=2)
                return
        for half in np.array_split(chosen, 2):
            yield from self._tilted(half)

    def _model(self, chosen: Index) -> Model:
        obj, weights = self._obj, (np.zeros(len(chosen)), np.arange(len(chosen)))
        added = {unused_name(obj.layout, "epsilon"): weights}
        layout = derived_layout(obj.layout, self._point, added=added)
        model = Model(layout, lambda inputs, _: TiltedTape(obj.tape, inputs, chosen))
        model.inner_control = obj.inner_control
        if obj.marginal.profiled:
            model.marginal = Profiled(obj.marginal.profiled)
        return model


def _covariance(model: Model, steps: Vector, covariance: Matrix, whole: bool) -> Matrix | Vector:
    """−h″_εε + h″_εθ V h″_θε, or its diagonal, by central differences of the gradient in ε."""
    size, count, random = len(covariance), len(steps), model.layout.inputs.random
    mode = model.last_par[random]
    slopes, conditional = np.empty((count, size)), np.empty((count, count) if whole else count)
    for k in tracked(range(count), "Bias correction"):
        move = np.zeros(size + count)
        move[size + k] = steps[k]
        model.start_from = mode
        ahead = model.gr(model.par + move)
        model.start_from = 2 * mode - model.last_par[random]
        column = (ahead - model.gr(model.par - move)) / (2 * steps[k])
        slopes[k], conditional[k] = column[:size], -column[size:] if whole else -column[size + k]
    spread = slopes @ covariance
    if whole:
        return (conditional + conditional.T) / 2 + spread @ slopes.T
    return conditional + np.einsum("ij,ij->i", spread, slopes)
