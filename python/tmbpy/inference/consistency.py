"""Whether the simulation matches the likelihood, and how much the Laplace approximation biases it.

The score of a correct likelihood has mean zero over data simulated from it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tmbpy.arrays import Matrix, Vector
from tmbpy.errors import InputError
from tmbpy.inference.fit import fit
from tmbpy.inference.progress import tracked
from tmbpy.inference.sdreport import fixed_hessian
from tmbpy.model import Model
from tmbpy.model.options import positive_count, require_model


@dataclass(frozen=True, eq=False)
class Replicate:
    """At the true parameters of one simulation. The joint takes the simulated random effects."""

    objective: float
    gradient: Vector
    objective_joint: float
    gradient_joint: Vector
    hessian: Matrix | None = None
    estimate: Any = None


@dataclass(frozen=True, eq=False)
class Centrality:
    """The χ² test that the score has mean zero, and its mean as a bias of the parameters."""

    p_value: float
    bias: Vector


@dataclass(frozen=True, eq=False, repr=False)
class Consistency:
    """Simulations from the fixed parameters `par`."""

    par: Vector
    names: list[str]
    replicates: list[Replicate]

    def summary(self, na_rm: bool = False) -> dict[str, Centrality]:
        """The "joint" test checks the simulation; the "marginal" bias is the approximation's."""
        joint = [replicate.gradient_joint for replicate in self.replicates]
        marginal = [replicate.gradient for replicate in self.replicates]
        return {"joint": centrality(joint, na_rm), "marginal": centrality(marginal, na_rm)}

    def __repr__(self) -> str:
        found, width = self.summary(), max(map(len, self.names), default=0)
        rows = zip(self.names, self.par, found["marginal"].bias, strict=True)
        return "\n".join(
            [
                f"{'':<{width}} {'Parameter':>14} {'Bias':>14}",
                *(f"{name:<{width}} {value:14.7g} {bias:14.7g}" for name, value, bias in rows),
                f"Test that simulation matches the likelihood: p = {found['joint'].p_value:.3g}",
            ]
        )


def centrality(gradients: Any, na_rm: bool) -> Centrality:
    """One row a replicate. NaN if one has failed, or the scores' covariance is singular."""
    from scipy.special import chdtrc  # Here, so that a fit need not wait for it.

    scores = np.array(gradients, dtype=np.float64, ndmin=2)
    scores = scores[np.isfinite(scores).all(axis=1)] if na_rm else scores
    count, size = scores.shape
    if count > size > 0 and np.isfinite(scores).all() and (scale := scores.std(axis=0)).all():
        mean, information = scores.mean(axis=0) / scale, np.atleast_2d(np.cov((scores / scale).T))
        if np.linalg.matrix_rank(information) == size:
            step = np.linalg.solve(information, mean)
            return Centrality(float(chdtrc(size, count * mean @ step)), -step / scale)
    return Centrality(math.nan, np.full(size, np.nan))


def score(model: Model, point: Vector, hessian: bool) -> Replicate:
    """`model` has the simulated data, and `point` the simulated random effects."""
    fixed = model.layout.inputs.fixed
    joint, joint_gradient = model.tape.gradient(point)
    model.last_par_best = point
    value, gradient = model.fn(point[fixed]), model.gr(point[fixed])
    matrix = fixed_hessian(model, point[fixed]) if hessian else None
    return Replicate(value, gradient, joint, joint_gradient[fixed], matrix)


def checkConsistency(
    obj: Model,
    par: Any = None,
    hessian: bool = False,
    estimate: bool | Callable[[Model], Any] = False,
    n: int = 100,
    *,
    seed: Any = None,
    progress: bool | None = None,
) -> Consistency:
    """Score the model on data simulated from it. `obj` is left as it was.

    Args:
        par: the fixed parameters to simulate from; by default the best so far.
        hessian: also give each replicate's Hessian.
        estimate: also fit each replicate, by `fit` or by this function of its model.
        n: the number of replicates.
        seed: a seed or generator; None takes fresh entropy.
        progress: show a bar; by default when interactive and the work is long.
    """
    require_model(obj)
    layout, rng, replicates = obj.layout, np.random.default_rng(seed), []
    truth = obj.last_par_best.copy()
    if par is not None:
        truth[layout.inputs.fixed] = obj.fixed_vector(par)
    for _ in tracked(range(positive_count("n", n)), "Simulations", progress):
        drawn = obj.simulate(truth, rng=rng)
        # An R function names what it draws by its own expression, such as `data$y`.
        known, items = obj.data_items(), {name.split("$")[-1]: drawn[name] for name in drawn}
        data = {name: item for name, item in items.items() if name in known}
        if not data:
            raise InputError("The simulation returns no item of `data`. Return what it draws.")
        model = obj.with_data(data)
        found = score(model, _with_effects(obj, truth, drawn), hessian)
        if any(name not in drawn for name in simulated_names(obj)):
            found = replace(found, objective_joint=math.nan, gradient_joint=found.gradient * np.nan)
        model.par = truth[layout.inputs.fixed]
        fitted = estimate(model) if callable(estimate) else fit(model) if estimate else None
        replicates.append(replace(found, estimate=fitted))
    return Consistency(truth[layout.inputs.fixed], obj.names, replicates)


def simulated_names(obj: Model) -> list[str]:
    return [name for name in obj.layout.random_names if name not in obj.marginal.profiled]


def _with_effects(obj: Model, truth: Vector, drawn: dict[str, Any]) -> Vector:
    inputs, arrays, point = obj.layout.inputs, obj.par_list(par=truth), truth.copy()
    for name in set(simulated_names(obj)) & set(drawn):
        if np.size(drawn[name]) != arrays[name].size:
            raise InputError(
                f"The simulation gives {np.size(drawn[name])} elements of `{name}`, which has "
                f"{arrays[name].size}. Draw all of it."
            )
        arrays[name] = drawn[name]
    elements = np.concatenate([np.ravel(array, order="F") for array in arrays.values()])
    point[inputs.source[inputs.source >= 0]] = elements[inputs.source >= 0]
    return point
