"""Values as they travel between R and Python: numbers as little-endian bytes, with a tag.

Older reticulate cannot convert NumPy 2 arrays, and no converter keeps NA. The other end is
R/pack.R.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from tmbpy.model import Single

TAG = "tmbpy_type"
_NA_INTEGER = np.iinfo(np.int32).min


def unpack(value: Any) -> Any:
    """What R packed. Anything else is returned as it is."""
    if not isinstance(value, dict) or TAG not in value:
        return value
    if value[TAG] == "list":
        items = [unpack(item) for item in value["items"]]
        return items if value["names"] is None else dict(zip(value["names"], items, strict=True))
    if value[TAG] == "sparse":
        parts = tuple(unpack(value[slot]) for slot in "xip")
        return scipy.sparse.csc_array(parts, shape=tuple(value["dim"]))
    array = _elements(value[TAG], value["content"])
    if value["dim"]:
        return array.reshape(value["dim"], order="F")
    return array[0] if value[TAG] == "character" else Single(array.reshape(()))


def _elements(kind: str, content: Any) -> np.ndarray:
    if kind == "character":
        return np.array(content, dtype=object)
    if kind == "double":
        return np.frombuffer(content, "<f8")
    integers = np.frombuffer(content, "<i4")
    missing = integers == _NA_INTEGER
    if missing.any():
        return np.where(missing, np.nan, integers)
    return integers.astype(bool if kind == "logical" else np.int64)


def pack(value: Any) -> Any:
    """A value for R's `unpack`. An object that R has no form for stays here, behind a handle."""
    if value is None:
        return None
    if isinstance(value, str):
        return _pack_text(np.array(value, dtype=object))
    if isinstance(value, bytes | bytearray):
        return bytearray(value)
    if isinstance(value, Mapping):
        return _pack_list(list(value.values()), [str(name) for name in value])
    if isinstance(value, list | tuple):
        return _pack_list(value, None)
    if scipy.sparse.issparse(value):
        matrix = scipy.sparse.csc_array(value, dtype=float, copy=True)
        matrix.sum_duplicates()
        slots = {"x": matrix.data, "i": matrix.indices, "p": matrix.indptr, "dim": matrix.shape}
        return {TAG: "sparse", **{name: pack(np.asarray(slot)) for name, slot in slots.items()}}
    if isinstance(value, int | float) or hasattr(value, "__array__"):
        return _pack_array(np.asarray(value))
    return value


def _pack_list(items: Any, names: list[str] | None) -> dict[str, Any]:
    return {TAG: "list", "items": [pack(item) for item in items], "names": names}


def _pack_text(array: np.ndarray) -> dict[str, Any]:
    # As bytes: a path may hold any, and R may run in a locale that lacks the characters.
    texts = [str(text).encode(errors="surrogateescape") + b"\0" for text in array.ravel("F")]
    return _tagged("character", b"".join(texts), array)


def _pack_array(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.kind in "OUS":
        return _pack_text(array)
    if array.dtype.kind == "b":
        kind, dtype = "logical", "<i4"
    elif array.dtype.kind in "iu" and np.all((array > _NA_INTEGER) & (array < -_NA_INTEGER)):
        kind, dtype = "integer", "<i4"
    elif array.dtype.kind == "c":
        kind, dtype = "complex", "<c16"
    else:
        kind, dtype = "double", "<f8"
    return _tagged(kind, array.astype(dtype, copy=False).tobytes("F"), array)


def _tagged(kind: str, content: bytes, array: np.ndarray) -> dict[str, Any]:
    return {TAG: kind, "content": bytearray(content), "dim": list(array.shape)}
