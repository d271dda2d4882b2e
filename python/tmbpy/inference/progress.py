"""A progress bar for long work."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

_WIDTH = 30
# Seconds before the bar appears, and between its updates.
_DELAY, _INTERVAL = 1.0, 0.1

_at_console = False


def assume_console(present: bool) -> None:
    """R says whether it is interactive, which its embedded Python cannot tell."""
    global _at_console
    _at_console = present


def _interactive() -> bool:
    terminal = getattr(sys.stderr, "isatty", bool)()
    return _at_console or terminal or "ipykernel" in sys.modules


def tracked(items: Sequence[Item], label: str, shown: bool | None = None) -> Iterator[Item]:
    """The items, under a bar: at once if `shown`; by default after a second, when interactive."""
    if not (_interactive() if shown is None else shown):
        yield from items
        return
    start = time.monotonic()
    due, line = start + (0 if shown else _DELAY), ""
    try:
        for done, item in enumerate(items):
            if (now := time.monotonic()) >= due:
                bar = "=" * (_WIDTH * done // len(items))
                left = f", {(now - start) * (len(items) / done - 1):.0f} s left" if done else ""
                line = f"{label} [{bar:<{_WIDTH}}] {done}/{len(items)}{left}".ljust(len(line))
                print("\r" + line, end="", file=sys.stderr, flush=True)
                due = now + _INTERVAL
            yield item
    finally:
        if line:
            print("\r" + " " * len(line) + "\r", end="", file=sys.stderr, flush=True)
