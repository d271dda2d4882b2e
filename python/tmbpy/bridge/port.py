"""The fast way in for `fn` and `gr`.

A call through reticulate wraps its result in a new R object, which takes several times as long as
assigning an attribute and reading a buffer that R already holds. So R evaluates by `port.fn = x`,
and finds the answer in `port.reply`.
"""

import numpy as np

from tmbpy.bridge.calls import describe
from tmbpy.model import Model

_FAILED = np.ones(1).data


class Port:
    """`reply` holds doubles: 0, `value_best`, the result, `last_par`; or 1 after an error."""

    model: Model
    reply: bytearray
    errors: list[dict[str, str]]

    def __init__(self, model: Model) -> None:
        vars(self).update(model=model, reply=bytearray(), errors=[])

    def __setattr__(self, method: str, x: bytearray | list[float] | float) -> None:
        """A short x comes as numbers, which is quicker than making bytes of it in R."""
        model = self.model
        try:
            result = getattr(model, method)(np.frombuffer(x) if isinstance(x, bytearray) else x)
            parts = (0.0, model.value_best), [result] if method == "fn" else result, model.last_par
            self.reply[:] = np.concatenate(parts).data
        except BaseException as error:
            self.errors.append(describe(error))
            self.reply[:] = _FAILED


def last_error(port: Port) -> dict[str, str]:
    return port.errors.pop()
