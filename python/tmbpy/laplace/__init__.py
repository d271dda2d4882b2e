"""The Laplace approximation: the inner Newton problem, the marginal likelihood, its gradient."""

from tmbpy.laplace.marginal import marginal_gradient, marginal_value
from tmbpy.laplace.newton import InnerFailure, InnerProblem, Mode
from tmbpy.laplace.options import NewtonOptions

__all__ = [
    "InnerFailure",
    "InnerProblem",
    "Mode",
    "NewtonOptions",
    "marginal_gradient",
    "marginal_value",
]
