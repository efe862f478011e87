"""The way of a reading into a node's mean: calibrated, checked, and counted once."""

import contextlib
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import ONE, divide_half_up
from fieldmean.core.readings.advice import Advice
from fieldmean.core.readings.calibration import Calibration
from fieldmean.core.readings.codes import Gate
from fieldmean.core.readings.despike import Despiker, median
from fieldmean.core.readings.events import (
    Event,
    Fault,
    Gone,
    Reading,
    Rival,
    SourceTraits,
    Unrelated,
)
from fieldmean.core.readings.held_mean import HeldMean, as_held
from fieldmean.core.readings.outage import Outage
from fieldmean.core.readings.samples import FORMAT, Samples
from fieldmean.core.readings.sensor import Sensor
from fieldmean.core.readings.window import Bucket, LocalMean, Window
from fieldmean.core.units import Conversion, conversion


class Intake:
    """Events and the time go in. Out come a `sensor`, and what its `advice` has to log."""

    def __init__(
        self,
        calibration: Calibration,
        traits: SourceTraits,
        now: float,
        window: str = "all",
        weigh_by: Literal["time", "samples"] | None = None,
        despike: int = 1,
        missing: str | None = None,
    ) -> None:
        self._calibration, self._traits = calibration, traits
        self._window = Window.parse(window)
        by_time = traits.reports_on_change and self._window.duration_s
        self._weigh_by = weigh_by or ("time" if by_time else "samples")
        if self._weigh_by == "time" and self._window.count:
            raise FieldmeanError("--weigh-by time needs a duration, such as --window 5m, or `all`")
        self._despiker, self._outage = Despiker(despike), Outage()
        self._gate = Gate(missing, traits.name, calibration.scale)
        self._gate.has_usual &= not traits.knows_codes
        self._device = ""
        self._last_doubt: str | None = None
        self._restored_format = 0  # until a reading shows that the saved samples are of its kind
        self.sensor = Sensor(self._new_mean(), now, max_silence_s=traits.max_silence_s)
        self.advice = Advice(traits.name, may_be_shared=traits.speaks_unasked)
        self.is_out = True
        self.position = 0  # how many events it has had from a replayed source

    def take(self, event: Event, now: float) -> bool:
        """Whether the event was a good reading."""
        taken = False
        self.tick(now)
        if isinstance(event, Reading):
            try:
                if not (code := self._as_code(event)):
                    taken = self._add(event, now)
                event = code
            except BadReadingError as error:
                event = Fault(str(error))
        if event:
            self._note(event, now)
        self.tick(now)
        return taken

    def glance(self, reading: Reading) -> float | None:
        """The value of a reading that a table has checked, which is not added to the mean. None if
        there is anything to say of it, for which there is `take`."""
        try:
            value, unit = self._calibration.apply(reading.value, reading.unit)
        except BadReadingError:
            return None
        if unit != self.sensor.unit or reading.doubt != self._last_doubt:
            return None
        self.advice.see(value, unit)
        return value / ONE

    def tick(self, now: float) -> float:
        """Do what the passing of time asks for, and give the time at which it next will."""
        sensor = self.sensor
        if now >= self._outage.believed_at:
            if not self.is_out:
                sensor.withdraw(self._outage.why, self._outage.believed_at)
            self._outage.believed_at = math.inf
        if now >= (confirmed_at := self._confirms_at()):
            self._confirm(confirmed_at, now)
        was_out, self.is_out = self.is_out, bool(sensor.why_out(now))
        self._despiker.is_outdated |= self.is_out and not was_out
        sensor.warning = str(self.advice)
        silent_at = math.inf if self.is_out else sensor.read_at + sensor.max_silence_s + 0.001
        return min(silent_at, self._outage.believed_at, self._confirms_at())

    def expect(self, true_mean: float) -> None:
        """Note the source's true mean, as its readings will be after calibration."""
        with contextlib.suppress(BadReadingError):
            self.sensor.true_mean = self._calibration.apply(Decimal(true_mean))[0] / ONE

    def samples(self, now: float) -> Samples:
        sensor, local = self.sensor, self.sensor.local
        local.expire(now)
        return Samples(
            format=FORMAT,
            source=f"{self._traits.identity} {self._calibration}",
            window=str(self._window),
            weigh_by=self._weigh_by,
            device=self._device,
            unit=sensor.source_unit,
            samples=local.samples,
            position=self.position,
            silent_s=round(now - sensor.read_at, 3),
            out=sensor.why_out(now),
            recent=list(self._despiker.recent),
            buckets=[(round(now - b.opened_at, 3), b.total, b.count) for b in local.buckets],
        )

    def restore(self, saved: Samples, now: float) -> None:
        """No clock can be trusted across a restart, so the time spent down ages nothing."""
        sensor, own = self.sensor, self.samples(now)
        if saved.source != own.source:
            raise FieldmeanError("its samples come from another source, unit or calibration")
        # Samples can be spread over the time that they stood, but time cannot be counted back.
        if saved.window != own.window or saved.weigh_by not in ("samples", own.weigh_by):
            raise FieldmeanError("its samples come from another window or weighting")
        buckets = [Bucket(now - age_s, total, count) for age_s, total, count in saved.buckets]
        latest = saved.recent or [divide_half_up(b.total, b.count) for b in buckets[-1:]]
        if saved.weigh_by != self._weigh_by:
            buckets = list(as_held(buckets, now))
        sensor.local = self._new_mean(buckets, saved.samples)
        sensor.unit, self._device, self.position = saved.unit, saved.device, saved.position
        sensor.read_at, self._restored_format = now - saved.silent_s, saved.format
        if latest:
            sensor.local.hold(median(latest), now, sensor.read_at + sensor.max_silence_s)
        if saved.out:
            sensor.withdraw(saved.out, now)
        self._despiker = Despiker(self._despiker.size, saved.recent)
        self.is_out = self._despiker.is_outdated = bool(sensor.why_out(now))

    def _as_code(self, reading: Reading) -> Fault | None:
        if not self._gate.is_code(reading.value, reading.unit or self._calibration.bare_unit):
            return None
        cause = (
            f"{reading.value} is a code for no reading; --missing none would count the usual ones"
        )
        return Fault(cause, is_outage=True)

    def _add(self, reading: Reading, now: float) -> bool:
        value, unit = self._calibration.apply(reading.value, reading.unit)
        sensor = self.sensor
        if not self._continues(reading, unit):
            self._start_afresh(reading.device)
            sensor.read_in(unit)
        if way := unit != sensor.source_unit and conversion(unit, sensor.source_unit):
            value = way.of_sum(value)
        if reading.is_replayed and value in list(self._despiker.recent)[-1:]:
            return False  # counted before, and no sign of life
        self._restored_format, self._last_doubt = 0, reading.doubt
        self._outage.end(now)
        self.advice.taken(reading.doubt or self._calibration.doubt or self._gate.doubt)
        if (steady := self._despiker.add(value, now)) is not None:
            sensor.add(steady, now)
            self.advice.see(steady, sensor.source_unit)
        elif self.is_out:
            sensor.withdraw(f"waiting for the {self._despiker.size} readings of --despike", now)
        return True

    def _continues(self, reading: Reading, unit: str) -> bool:
        """Whether the reading may be averaged with those before it."""
        sensor = self.sensor
        if not (sensor.local.count or self._despiker.recent):
            return False
        way = conversion(unit, sensor.source_unit)
        if self._restored_format == 1 and reading.device == self._device:
            # Its writer found fewer units. Its numbers hold where none is converted now.
            as_read = conversion(reading.unit, unit) == Conversion()
            if self._calibration.doubt or (as_read and not sensor.source_unit):
                sensor.read_in(unit)
                return True
            return way == Conversion()
        if not self._restored_format and sensor.source_unit:
            if not way:
                raise BadReadingError(f"its unit {unit} cannot be converted to {sensor.unit}")
            if reading.device != self._device:
                raise BadReadingError(f"it comes from another probe than {self._device}")
        return way is not None and reading.device == self._device

    def _start_afresh(self, device: str) -> None:
        self.sensor.local, self.sensor.reading, self._device = self._new_mean(), None, device
        self._despiker = Despiker(self._despiker.size)

    def _note(self, event: Fault | Unrelated | Rival | Gone, now: float) -> None:
        sensor, advice, is_unasked = self.sensor, self.advice, self._traits.speaks_unasked
        match event:
            case Fault():
                sensor.add_fault(event.cause)
                advice.warn("reading", f"skipped a reading: {event.cause}")
                if is_unasked:
                    advice.untaken(event.cause, is_logged=True)
                if is_unasked and event.is_of_value and not self.is_out:
                    self._outage.add_bad_value(now, is_declared=event.is_outage)
            case Unrelated() if event.cause:
                advice.untaken(event.cause)
                if self.is_out:
                    sensor.add_fault(event.cause)
            case Rival():
                advice.note("doubt", event.cause)
                sensor.add_fault(event.cause)
                if event.has_mixed:
                    self._start_afresh(self._device)
        if isinstance(event, Gone) or (isinstance(event, Fault) and event.doubt):
            advice.note("doubt", event.doubt)
        if isinstance(event, Gone) or (isinstance(event, Rival) and event.persists):
            sensor.withdraw(event.cause, now)
        elif isinstance(event, Fault | Unrelated) and event.is_own and is_unasked:
            self._outage.add_lacking(now)

    def _confirms_at(self) -> float:
        if self._weigh_by != "time":
            return math.inf
        return self._despiker.confirmed_at(self._window.duration_s or math.inf)

    def _confirm(self, at: float, now: float) -> None:
        sensor, value = self.sensor, self._despiker.confirm()
        read_at = at if self.is_out else sensor.read_at
        sensor.add(value, now)
        sensor.local.samples -= not self.is_out  # the reading was counted when it came
        sensor.read_at = read_at

    def _new_mean(self, buckets: Iterable[Bucket] = (), samples: int = 0) -> LocalMean:
        if self._weigh_by == "time":
            return HeldMean(self._window, buckets, samples, self._traits.max_silence_s)
        return LocalMean(self._window, buckets, samples)
