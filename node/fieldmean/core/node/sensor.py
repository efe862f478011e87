"""A node's readings: their mean, their faults, and whether they are recent enough to count."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fieldmean.core.fixed import ONE
from fieldmean.core.limits import MAX_TEXT
from fieldmean.core.node.window import LocalMean


@dataclass
class Sensor:
    local: LocalMean
    read_at: float
    unit: str = ""
    max_silence_s: float = math.inf
    true_mean: float | None = None
    # A replayed source gives sample t in round t. This feeds the next one, and never blocks.
    pull: Callable[[], None] | None = None
    reading: float | None = None
    faults: int = 0
    last_fault: str = ""

    @property
    def mean(self) -> float:
        return self.local.total / (self.local.count * ONE)

    def add(self, reading: int, now: float) -> None:
        self.local.add(reading, now)
        self.reading, self.read_at = reading / ONE, now

    def add_fault(self, cause: str) -> None:
        self.faults += 1
        self.last_fault = cause[:MAX_TEXT]

    def why_out(self, now: float) -> str:
        """Why this sensor is not part of the average; empty if it is."""
        if not self.local.count:
            return "no reading yet"
        if now - self.read_at > self.max_silence_s:
            return f"no reading for over {self.max_silence_s:g} s"
        return ""
