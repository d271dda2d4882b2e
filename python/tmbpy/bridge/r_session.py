"""The R that rpy2 embeds in this process, and values on their way to and from it."""

import os
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from tmbpy.errors import ModelError, TmbpyError

# An error comes back as a value, so that rpy2 does not print it as well.
_GUARDED_CALL = """function(f, ...) tryCatch(
  list(f(...)),
  error = function(error) conditionMessage(error)
)"""


class MissingRError(TmbpyError, ImportError):
    """R, rpy2 or the R package tmbpy is not installed."""


@cache
def interface() -> Any:
    """rpy2's low-level interface, with R started."""
    try:
        from rpy2 import rinterface

        rinterface.initr_simple()
    except Exception as error:
        raise MissingRError(
            f"This needs R and rpy2, which did not start: {error}\n"
            'Install R, then tmbpy\'s extra `r`: `pip install ".[r]"` in its checkout. '
            "R older than 4.4 needs `rpy2<3.6`."
        ) from None
    return rinterface


@cache
def evaluate(code: str) -> Any:
    """The value of R code that is a constant of this package, such as a function."""
    base = interface().baseenv
    return base["eval"](interface().parse(code), base["new.env"](parent=base))


def package() -> Any:
    """The namespace of the R package."""
    if not evaluate("requireNamespace")("tmbpy", quietly=True)[0]:
        raise MissingRError(
            "This needs the R package tmbpy, which R does not find.\n"
            "Run `R CMD INSTALL .` in tmbpy's checkout, or add its library to `R_LIBS`."
        )
    return evaluate("asNamespace")("tmbpy")


def call(function: Any, *arguments: Any) -> Any:
    """Call an R function. Its error becomes a `ModelError`."""
    outcome = evaluate(_GUARDED_CALL)(function, *arguments)
    if isinstance(outcome, interface().StrSexpVector):
        raise ModelError(re.sub(r"\x1b\[[0-9;]*m", "", outcome[0]))
    return outcome[0]


def call_back(function: Any, callbacks: list[Callable[..., Any]], *arguments: Any) -> Any:
    """Call an R function on `arguments` and then `callbacks`, whose exceptions are raised here."""
    raised: list[BaseException] = []

    def wrapped(callback: Callable[..., Any]) -> Any:
        def from_r(x: Any) -> Any:
            try:
                return doubles(callback(np.array(x, dtype=float)))
            except BaseException as error:
                raised.append(error)
                return interface().NULL

        stopping = 'function(f) { f; function(x) if (is.null(y <- f(x))) stop("") else y }'
        return evaluate(stopping)(interface().rternalize(from_r))

    try:
        return call(function, *arguments, *map(wrapped, callbacks))
    except ModelError:
        if raised:
            raise raised[0] from None
        raise


def doubles(values: Any) -> Any:
    array = np.asarray(values, dtype=np.float64).ravel(order="F")
    return _vector(interface().FloatSexpVector, array)


def _vector(kind: Any, array: np.ndarray) -> Any:
    return kind.from_memoryview(array.copy().data) if array.size else kind([])


def to_r(value: Any) -> Any:
    """Nested dicts and lists of bytes, text and numbers, as reticulate would convert them."""
    r = interface()
    if value is None:
        return r.NULL
    if isinstance(value, r.Sexp):
        return value
    if isinstance(value, bytes | bytearray):
        return _vector(r.ByteSexpVector, np.frombuffer(value, np.uint8))
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        result = r.ListSexpVector([to_r(item) for item in items])
        if isinstance(value, dict) and value:
            result.names = r.StrSexpVector(list(value))
        return result
    if isinstance(value, str | os.PathLike):
        return r.StrSexpVector([os.fspath(value)])
    return r.BoolSexpVector([value]) if isinstance(value, bool) else doubles(value)


def from_r(value: Any) -> Any:
    """The reverse of `to_r`. A vector of length 1 becomes its element."""
    r = interface()
    if value.typeof == r.RTYPES.NILSXP:
        return None
    if value.typeof == r.RTYPES.RAWSXP:
        return bytearray(value.memoryview()) if len(value) else bytearray()
    if value.typeof == r.RTYPES.VECSXP:
        items = [from_r(item) for item in value]
        return dict(zip(value.names, items, strict=True)) if value.names else items
    return value[0] if len(value) == 1 else list(value)
