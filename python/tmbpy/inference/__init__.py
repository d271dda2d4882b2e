"""What is done with a model: fitting it, and the uncertainty of the result."""

from tmbpy.inference.fit import Fit, fit
from tmbpy.inference.sdreport import sdreport
from tmbpy.inference.summary import SdReport, Summary

__all__ = ["Fit", "SdReport", "Summary", "fit", "sdreport"]
