"""What a recorder sends, as docs/recording.md describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tmbpy.arrays import Shape, Vector
from tmbpy.errors import ModelError

Operands = NDArray[np.uint32]
Reported = tuple[str, Shape, Operands]

_PACKED = {
    "op": np.uint8,
    **dict.fromkeys(("a", "b", "args", "outputs", "guards"), np.uint32),
    **dict.fromkeys(("constants", "value", "outcomes"), np.float64),
}


def malformed(problem: str) -> ModelError:
    return ModelError(
        f"The recording is malformed: {problem}.\nThis is a fault in the recorder, or the "
        "recording was damaged; compile or record the model again."
    )


def _empty() -> Any:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Recording:
    op: NDArray[np.uint8] = field(default_factory=_empty)
    a: Operands = field(default_factory=_empty)
    b: Operands = field(default_factory=_empty)
    constants: Vector = field(default_factory=_empty)
    args: Operands = field(default_factory=_empty)
    names: list[str] = field(default_factory=list)
    outputs: Operands = field(default_factory=_empty)
    value: Vector = field(default_factory=_empty)
    adreport: list[Reported] = field(default_factory=list)
    report: list[Reported] = field(default_factory=list)
    guards: Operands = field(default_factory=_empty)
    outcomes: Vector = field(default_factory=_empty)
    data: list[tuple[str, Vector]] = field(default_factory=list)

    def __post_init__(self) -> None:
        """Check the fields against each other. The nodes' operands are checked on loading."""
        for name, dtype in _PACKED.items():
            object.__setattr__(
                self, name, np.require(getattr(self, name), dtype, ["C", "A"]).ravel()
            )
        if not len(self.op) == len(self.a) == len(self.b):
            raise malformed("`op`, `a` and `b` differ in length")
        if len(self.guards) != len(self.outcomes):
            raise malformed("`guards` and `outcomes` differ in length")
        if len(self.value) not in (0, len(self.outputs)):
            raise malformed("`value` and `outputs` differ in length")
        listed = [("outputs", self.outputs), ("guards", self.guards)]
        for name, shape, nodes in (*self.adreport, *self.report):
            if min(shape, default=0) < 0 or prod(shape) != len(nodes):
                raise malformed(f"`{name}` has {len(nodes)} nodes and the dimensions {shape}")
            listed.append((name, nodes))
        for name, nodes in listed:
            if len(nodes) and not 0 <= np.min(nodes) <= np.max(nodes) < len(self.op):
                raise malformed(f"`{name}` names a node past the last")


def _unpack(name: str, packed: Any, dtype: Any) -> Any:
    try:
        if isinstance(packed, list | tuple):
            packed = packed[0] if len(packed) == 1 else b"".join(packed)
        return np.frombuffer(packed, np.dtype(dtype).newbyteorder("<"))
    except (TypeError, ValueError):
        raise malformed(f"`{name}` is not raw bytes of whole {dtype.__name__} numbers") from None


def _listed(value: Any) -> list[Any]:
    """R has no scalars, and reticulate turns a vector of length one into one."""
    return [value] if isinstance(value, str | int | float) else list(value)


def _reported(item: Mapping[str, Any]) -> Reported:
    shape = () if item.get("dim") is None else tuple(map(int, _listed(item["dim"])))
    return str(item["name"]), shape, _unpack(item["name"], item.get("nodes", b""), np.uint32)


def _data(item: Mapping[str, Any]) -> tuple[str, Vector]:
    return str(item["name"]), _unpack(item["name"], item.get("values", b""), np.float64)


def decode(fields: Mapping[str, Any]) -> Recording:
    """The recording in R's list. Its arrays are views of the bytes given, where they can be."""
    readers: dict[str, Any] = {
        "names": str,
        "adreport": _reported,
        "report": _reported,
        "data": _data,
    }
    decoded = {}
    for name, value in fields.items():
        if name not in _PACKED and name not in readers:
            raise malformed(f"it has the unknown field `{name}`")
        if value is not None and name in _PACKED:
            decoded[name] = _unpack(name, value, _PACKED[name])
        elif value is not None:
            try:
                decoded[name] = [readers[name](item) for item in _listed(value)]
            except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
                if isinstance(error, ModelError):
                    raise
                raise malformed(f"`{name}` has the wrong form") from None
    return Recording(**decoded)


def encode(recording: Recording) -> dict[str, Any]:
    """The fields of R's list."""

    def packed(values: Any, dtype: Any) -> bytes:
        return np.asarray(values, np.dtype(dtype).newbyteorder("<")).tobytes()

    fields: dict[str, Any] = {
        k: packed(getattr(recording, k), dtype) for k, dtype in _PACKED.items()
    }
    for kind in ("adreport", "report"):
        fields[kind] = [
            {"name": name, "dim": list(shape), "nodes": packed(nodes, np.uint32)}
            for name, shape, nodes in getattr(recording, kind)
        ]
    data = [{"name": name, "values": packed(values, np.float64)} for name, values in recording.data]
    return fields | {"names": list(recording.names), "data": data}
