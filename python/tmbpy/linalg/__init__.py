"""Sparse symmetric matrices: patterns, Cholesky factors and the inverse subset."""

from tmbpy.linalg.analysis import analyse, available_backends
from tmbpy.linalg.factor import Factor
from tmbpy.linalg.pattern import Pattern
from tmbpy.linalg.threads import get_threads, set_threads

__all__ = ["Factor", "Pattern", "analyse", "available_backends", "get_threads", "set_threads"]
