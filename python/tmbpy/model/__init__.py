"""`MakeADFun`: parameters, data and a tape, joined into an object that an optimiser can use."""

from tmbpy.model.data import Single
from tmbpy.model.indicator import indicator
from tmbpy.model.integration import SR
from tmbpy.model.layout import Layout
from tmbpy.model.make import MakeADFun
from tmbpy.model.model import Model
from tmbpy.model.options import normalize
from tmbpy.tapes.array.reports import adreport, report

__all__ = [
    "SR",
    "Layout",
    "MakeADFun",
    "Model",
    "Single",
    "adreport",
    "indicator",
    "normalize",
    "report",
]
