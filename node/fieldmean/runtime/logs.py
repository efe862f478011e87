"""Logging that a flood of bad input cannot flood."""

import logging
import time
from contextvars import ContextVar

from fieldmean.core.errors import printable as printable

log = logging.getLogger("fieldmean")

one_of_many: ContextVar[str] = ContextVar("node", default="")  # its id, in the tasks of --each

_QUIET_S = 10.0
_said_at: dict[str, float] = {}


def _for_many(record: logging.LogRecord) -> bool:
    """Of many nodes in one process, each signs its own warnings. News of the cluster or the broker
    is the same for all, and is said once."""
    if not (node := one_of_many.get()):
        return True
    text, now = record.getMessage(), time.monotonic()
    if record.levelno >= logging.WARNING and "the broker" not in text:
        record.msg, record.args = f"{node}: {text}", ()
        return True
    for old in [each for each, at in _said_at.items() if now - at > _QUIET_S]:
        del _said_at[old]
    return _said_at.setdefault(text.partition(" (and ")[0], now) is now


log.addFilter(_for_many)


class Throttle:
    """At most one line per kind every ten seconds. Kinds must come from a small fixed set."""

    def __init__(self) -> None:
        self._next_at: dict[str, float] = {}
        self._held: dict[str, int] = {}

    def warn(self, kind: str, text: str) -> None:
        now = time.monotonic()
        if now < self._next_at.get(kind, now):
            self._held[kind] = self._held.get(kind, 0) + 1
            return
        self._next_at[kind] = now + _QUIET_S
        held = self._held.pop(kind, 0)
        log.warning("%s%s", printable(text), f" (and {held} more like it)" if held else "")
