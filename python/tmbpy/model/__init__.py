"""`MakeADFun`: parameters, data and a tape, joined into an object that an optimiser can use."""

from tmbpy.model.data import Single
from tmbpy.model.layout import Layout
from tmbpy.model.make import MakeADFun
from tmbpy.model.model import Model
from tmbpy.tapes.array.reports import adreport, report

__all__ = ["Layout", "MakeADFun", "Model", "Single", "adreport", "report"]
