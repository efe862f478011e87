"""A node's readings: their mean, their faults, and whether they are recent enough to count."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from fieldmean.core.errors import printable
from fieldmean.core.fixed import ONE
from fieldmean.core.limits import MAX_MAGNITUDE, MAX_TEXT
from fieldmean.core.readings.weight import Weight
from fieldmean.core.readings.window import LocalMean
from fieldmean.core.units import conversion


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
    warning: str = ""  # standing advice for the user, at most MAX_TEXT long
    weight: Weight = field(default_factory=Weight)
    _absence: str = field(default="", init=False)
    _cluster_unit: str = field(default="", init=False)
    _source_unit: str = field(default="", init=False)  # set while `unit` is another

    def __post_init__(self) -> None:
        self.local.conversion = None

    @property
    def source_unit(self) -> str:
        """The unit in which readings are added and saved."""
        return self._source_unit or self.unit

    @property
    def mean(self) -> float:
        return self.local.total / (self.local.count * ONE)

    def add(self, reading: int, now: float) -> None:
        """Add a reading in the source's unit."""
        self.local.add(reading, now)
        way, self._absence = self.local.conversion, ""
        self.reading, self.read_at = (way.of_sum(reading) if way else reading) / ONE, now

    def withdraw(self, why: str, now: float) -> None:
        """Stay out of the average until the next reading."""
        self._absence = printable(why[:MAX_TEXT])
        self.local.release(now)

    def read_in(self, unit: str) -> None:
        """Name the source's unit, which may come to light after the cluster's."""
        cluster_unit = self._cluster_unit
        self.express_in("")
        self.unit = unit
        self.express_in(cluster_unit)

    def express_in(self, unit: str) -> None:
        """Show every value in the cluster's unit; in the source's, if it cannot be converted."""
        source_unit, self._cluster_unit = self.source_unit, unit
        way = conversion(source_unit, unit) if unit != source_unit else None
        unit = unit if way else source_unit
        if unit != self.unit and (change := conversion(self.unit, unit)):
            self.reading, self.true_mean = (
                None if value is None else float(change.of(Fraction(repr(value))))
                for value in (self.reading, self.true_mean)
            )
        self.unit, self._source_unit, self.local.conversion = unit, source_unit if way else "", way

    def add_fault(self, cause: str) -> None:
        self.faults += 1
        self.last_fault = printable(cause[:MAX_TEXT])

    def why_out(self, now: float) -> str:
        """Why this sensor is not part of the average; empty if it is."""
        if self._absence:
            return self._absence
        if not self.local.count:
            return "no reading yet"
        if now - self.read_at > self.max_silence_s:
            return f"no reading for over {self.max_silence_s:g} s"
        if self.local.conversion and max(abs(self.mean), abs(self.reading or 0)) > MAX_MAGNITUDE:
            return f"its readings are beyond ±{MAX_MAGNITUDE:.0e} {self.unit}"
        return ""
