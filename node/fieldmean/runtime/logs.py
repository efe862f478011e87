"""Logging that a flood of bad input cannot flood."""

import logging
import time

from fieldmean.core.errors import printable as printable

log = logging.getLogger("fieldmean")

_QUIET_S = 10.0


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
