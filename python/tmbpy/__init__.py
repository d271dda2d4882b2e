"""Nonlinear random-effect models by the Laplace approximation, with TMB's interface."""

import jax

from tmbpy.bridge.r_models import from_r
from tmbpy.bridge.r_nlminb import nlminb
from tmbpy.distributions.closed_forms import (
    dcauchy,
    dexp,
    dlogis,
    dweibull,
    pcauchy,
    pexp,
    plogis,
    pweibull,
    qcauchy,
    qexp,
    qlogis,
    qweibull,
)
from tmbpy.distributions.continuous import dbeta, dchisq, df, dgamma, dlgamma, dt
from tmbpy.distributions.discrete import (
    dbinom,
    dbinom_robust,
    dmultinom,
    dnbinom,
    dnbinom2,
    dnbinom_robust,
    dpois,
    dzinbinom,
    dzinbinom2,
    dzipois,
)
from tmbpy.distributions.factorials import lbeta, lchoose, lfactorial
from tmbpy.distributions.fields import dautoreg, dseparable
from tmbpy.distributions.logspace import logspace_add, logspace_sub
from tmbpy.distributions.multivariate import dgmrf, dmvnorm, unstructured
from tmbpy.distributions.normal import (
    dlnorm,
    dnorm,
    dSHASHo,
    dsn,
    norm2SHASHo,
    plnorm,
    pnorm,
    pSHASHo,
    qlnorm,
    qnorm,
    qSHASHo,
)
from tmbpy.distributions.sparse_matrix import SparseMatrix
from tmbpy.errors import InputError, ModelError, TmbpyError, TooLargeError
from tmbpy.inference import Fit, SdReport, fit, sdreport
from tmbpy.model import MakeADFun, Model, adreport, report

# Likelihoods need double precision, also in the arrays that a model makes before it is traced.
jax.config.update("jax_enable_x64", True)

__all__ = [
    "Fit",
    "InputError",
    "MakeADFun",
    "Model",
    "ModelError",
    "SdReport",
    "SparseMatrix",
    "TmbpyError",
    "TooLargeError",
    "adreport",
    "dSHASHo",
    "dautoreg",
    "dbeta",
    "dbinom",
    "dbinom_robust",
    "dcauchy",
    "dchisq",
    "dexp",
    "df",
    "dgamma",
    "dgmrf",
    "dlgamma",
    "dlnorm",
    "dlogis",
    "dmultinom",
    "dmvnorm",
    "dnbinom",
    "dnbinom2",
    "dnbinom_robust",
    "dnorm",
    "dpois",
    "dseparable",
    "dsn",
    "dt",
    "dweibull",
    "dzinbinom",
    "dzinbinom2",
    "dzipois",
    "fit",
    "from_r",
    "lbeta",
    "lchoose",
    "lfactorial",
    "logspace_add",
    "logspace_sub",
    "nlminb",
    "norm2SHASHo",
    "pSHASHo",
    "pcauchy",
    "pexp",
    "plnorm",
    "plogis",
    "pnorm",
    "pweibull",
    "qSHASHo",
    "qcauchy",
    "qexp",
    "qlnorm",
    "qlogis",
    "qnorm",
    "qweibull",
    "report",
    "sdreport",
    "unstructured",
]
