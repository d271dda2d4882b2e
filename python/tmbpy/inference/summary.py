"""The result of `sdreport`, and its table."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from tmbpy.arrays import Matrix, Shape, Vector
from tmbpy.errors import InputError

_PARTS = ("fixed", "random", "report")
_MOST_ROWS = 60


def standard_errors(variance: Vector) -> Vector:
    """NaN for a negative variance, which `pd_hess` has already reported."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class Summary:
    """Estimates and standard errors, one row an element."""

    names: list[str]
    estimate: Vector
    std_error: Vector

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, name: str) -> Matrix:
        """The rows of one name, as columns of estimates and errors."""
        if name not in self.names:
            raise KeyError(f"No row is named {name!r}; there are {list(dict.fromkeys(self.names))}")
        return np.asarray(self)[[each == name for each in self.names]]

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Matrix:
        return np.column_stack([self.estimate, self.std_error]).astype(dtype or np.float64)

    def __repr__(self) -> str:
        width = max(map(len, self.names), default=0)

        def lines(rows: slice) -> list[str]:
            columns = zip(self.names[rows], self.estimate[rows], self.std_error[rows], strict=True)
            return [f"{name:<{width}} {value:14.7g} {sd:14.7g}" for name, value, sd in columns]

        header = f"{'':<{width}} {'Estimate':>14} {'Std. Error':>14}"
        if len(self) <= _MOST_ROWS:
            return "\n".join([header, *lines(slice(None))])
        half = _MOST_ROWS // 2
        gap = f"... {len(self) - _MOST_ROWS:,} more rows"
        return "\n".join([header, *lines(slice(half)), gap, *lines(slice(-half, None))])


@dataclass(frozen=True, eq=False, repr=False)
class SdReport:
    """Estimates and their uncertainty. `value`, `sd` and `cov` are the reported quantities'."""

    par_fixed: Vector
    cov_fixed: Matrix
    gradient_fixed: Vector
    pd_hess: bool
    par_random: Vector
    diag_cov_random: Vector
    value: Vector
    sd: Vector
    cov: Matrix | None
    joint_precision: scipy.sparse.csc_array | None
    names_fixed: list[str]
    names_random: list[str]
    names_value: list[str]
    shapes_value: list[tuple[str, Shape]]

    def summary(self, *select: str) -> Summary:
        """The table of "fixed", "random" and "report" rows; all three by default."""
        parts = {
            "fixed": (self.names_fixed, self.par_fixed, standard_errors(np.diag(self.cov_fixed))),
            "random": (self.names_random, self.par_random, standard_errors(self.diag_cov_random)),
            "report": (self.names_value, self.value, self.sd),
        }
        for part in select:
            if part not in (*_PARTS, "all"):
                raise InputError(f"`select` is {part!r}. Choose from all, {', '.join(_PARTS)}.")
        chosen = [parts[part] for part in _PARTS if not select or {part, "all"} & set(select)]
        return Summary(
            [name for names, _, _ in chosen for name in names],
            np.concatenate([estimate for _, estimate, _ in chosen]),
            np.concatenate([error for _, _, error in chosen]),
        )

    def __repr__(self) -> str:
        lines = [repr(self.summary("fixed", "report"))]
        if not self.pd_hess:
            lines.append("Warning: the Hessian of the fixed parameters is not positive definite.")
        steepness = np.abs(self.gradient_fixed).max(initial=0.0)
        return "\n".join([*lines, f"Maximum gradient component: {steepness:.3g}"])
