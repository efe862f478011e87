"""The way of a reading into a node's mean: calibrated, checked, counted once, and saved."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import ONE, divide_half_up
from fieldmean.core.readings.despike import Despiker, median
from fieldmean.core.readings.held_mean import HeldMean, as_held
from fieldmean.core.readings.outage import Outage
from fieldmean.core.readings.sensor import Sensor
from fieldmean.core.readings.window import Bucket, LocalMean, Window
from fieldmean.core.units import Conversion, conversion
from fieldmean.files.calibration import Calibration
from fieldmean.options.node import MemberOptions
from fieldmean.runtime.logs import Throttle, log, printable
from fieldmean.services.state_file import FORMAT, Samples, StateFile
from fieldmean.sources.advice import Advice
from fieldmean.sources.base import Event, Fault, Gone, Habits, Passed, Reading, Rival

_NO_HABITS = Habits()


class Intake:
    def __init__(
        self,
        options: MemberOptions,
        source: str,
        default_silence_s: float,
        habits: Habits = _NO_HABITS,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.position = 0
        self.on_change: Callable[[], None] = lambda: None  # of the warning, or of being out
        self._options, self._habits, self._clock = options, habits, clock
        self._calibration = Calibration(options)
        self._source = f"{source} {self._calibration}"
        self._window = Window.parse(options.window)
        by_time = habits.reports_on_change and self._window.duration_s
        self._weigh_by = options.weigh_by or ("time" if by_time else "samples")
        if self._weigh_by == "time" and self._window.count:
            raise FieldmeanError("--weigh-by time needs a duration, such as --window 5m, or `all`")
        self._silence_s = options.max_silence or default_silence_s
        self._despiker = Despiker(options.despike)
        self._advice, self._throttle = Advice(habits.name), Throttle()
        self._device = ""
        self._restored_format = 0  # until a reading shows that the saved samples are of its kind
        self._outage = Outage()
        self._is_out, self._save_at = True, clock() + options.save_interval
        self._stirred = asyncio.Event()
        self.sensor = Sensor(self._new_mean(), clock(), max_silence_s=self._silence_s)
        self._file = options.state_dir and StateFile(options.state_dir, options.cluster, options.id)
        self._saved = (0, True)  # the samples in the file, and whether it says that we are out
        if self._file and (
            saved := self._file.load(self._source, str(self._window), self._weigh_by)
        ):
            self._restore(saved)
            log.info("restored %d samples from %s", saved.samples, self._file.path)

    def take(self, event: Event) -> bool:
        """Whether the event was a good reading."""
        now, taken = self._clock(), False
        self.tick()
        if isinstance(event, Reading):
            try:
                taken = self._add(event, now)
            except BadReadingError as error:
                event = Fault(str(error))
        match event:
            case Fault():
                self._count_fault(event, now)
            case Passed():
                self._advice.untaken(event.cause)
                if self._is_out:
                    self.sensor.add_fault(printable(event.cause))
            case Rival():
                self._advice.note("doubt", event.cause)
                self.sensor.add_fault(printable(event.cause))
        if isinstance(event, Gone) or (isinstance(event, Rival) and event.persists):
            self.sensor.withdraw(printable(event.cause), now)
        self.tick()
        self._stirred.set()
        return taken

    def tick(self) -> float:
        """Do what the passing of time asks for, and give the time at which it next will."""
        now, sensor = self._clock(), self.sensor
        if now >= self._outage.believed_at:
            sensor.withdraw("the sensor says that it has no value", self._outage.believed_at)
            self._outage = Outage()
        if now >= (confirmed_at := self._confirms_at()):
            self._confirm(confirmed_at)
        is_out, warning = bool(sensor.why_out(now)), str(self._advice)
        if (is_out, warning) != (self._is_out, sensor.warning):
            if is_out and not self._is_out:
                self._despiker.is_outdated, self._save_at = True, now
            self._is_out, sensor.warning = is_out, warning
            self.on_change()
        silent_at = math.inf if is_out else sensor.read_at + sensor.max_silence_s + 0.001
        return min(silent_at, self._outage.believed_at, self._confirms_at())

    def expect(self, true_mean: float) -> None:
        """Note the source's true mean, as its readings will be after calibration."""
        with contextlib.suppress(BadReadingError):
            self.sensor.true_mean = self._calibration.apply(Decimal(true_mean))[0] / ONE

    async def keep_saved(self) -> None:
        """Tick, and save: at each interval, on withdrawing, and on the way out."""
        loop, interval_s = asyncio.get_running_loop(), self._options.save_interval
        # Off the event loop, as a card can stall. One thread, so that saves keep their order.
        with ThreadPoolExecutor(1) as writer:
            try:
                while True:
                    self._stirred.clear()
                    due_at, now = self.tick(), self._clock()
                    if now >= self._save_at:
                        self._save_at = now + interval_s
                        if samples := self._unsaved():
                            await loop.run_in_executor(writer, self._write, samples)
                    wait_s = min(due_at, self._save_at) - self._clock()
                    timer = loop.call_later(max(wait_s, 0.001), self._stirred.set)
                    await self._stirred.wait()
                    timer.cancel()
            finally:
                writer.submit(self.close).result()

    def close(self) -> None:
        if self._file:
            if samples := self._unsaved():
                self._write(samples)
            self._file.close()

    def _add(self, reading: Reading, now: float) -> bool:
        value, unit = self._calibration.apply(reading.value, reading.unit)
        sensor = self.sensor
        if not self._continues(reading, unit):
            self._start_afresh(unit, reading.device)
        if way := unit != sensor.source_unit and conversion(unit, sensor.source_unit):
            value = way.of_sum(value)
        if reading.is_replayed and value in list(self._despiker.recent)[-1:]:
            return False  # counted before, and no sign of life
        self._restored_format, self._outage = 0, Outage()
        self._advice.taken(reading.doubt or self._calibration.doubt)
        if (steady := self._despiker.add(value, now)) is not None:
            sensor.add(steady, now)
            self._advice.see(steady, sensor.source_unit)
        elif self._is_out:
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

    def _start_afresh(self, unit: str, device: str) -> None:
        sensor = self.sensor
        if sensor.local.count:
            why = "the earlier samples come from another device or unit"
            log.warning("starting the mean afresh: %s", why)
            if self._file:
                self._file.set_aside(why)
        sensor.local, sensor.reading, self._device = self._new_mean(), None, device
        sensor.read_in(unit)
        self._despiker, self._saved = Despiker(self._options.despike), (0, True)

    def _count_fault(self, fault: Fault, now: float) -> None:
        self.sensor.add_fault(printable(fault.cause))
        self._throttle.warn("reading", f"skipped a reading: {fault.cause}")
        if self._habits.speaks_unasked:
            self._advice.untaken(fault.cause, is_logged=True)
            if fault.is_of_value and not self._is_out:
                self._outage.add(now, is_declared=fault.is_outage)

    def _confirms_at(self) -> float:
        if self._weigh_by != "time":
            return math.inf
        return self._despiker.confirmed_at(self._window.duration_s or math.inf)

    def _confirm(self, at: float) -> None:
        sensor, value = self.sensor, self._despiker.confirm()
        read_at, now = at if self._is_out else sensor.read_at, self._clock()
        sensor.add(value, now)
        sensor.local.samples -= not self._is_out  # the reading was counted when it came
        sensor.read_at = read_at

    def _new_mean(self, buckets: list[Bucket] | None = None, samples: int = 0) -> LocalMean:
        if self._weigh_by == "time":
            return HeldMean(self._window, buckets or (), samples, self._silence_s)
        return LocalMean(self._window, buckets or (), samples)

    def _restore(self, saved: Samples) -> None:
        """No clock can be trusted across a restart, so the time spent down ages nothing."""
        now, sensor = self._clock(), self.sensor
        buckets = [Bucket(now - age_s, total, count) for age_s, total, count in saved.buckets]
        latest = saved.recent or [divide_half_up(b.total, b.count) for b in buckets[-1:]]
        if saved.weigh_by != self._weigh_by:
            buckets = list(as_held(buckets, now))
        sensor.local = self._new_mean(buckets, saved.samples)
        sensor.unit, self._device, self.position = saved.unit, saved.device, saved.position
        sensor.read_at = now - saved.silent_s
        if latest:
            sensor.local.hold(median(latest), now, sensor.read_at + self._silence_s)
        if saved.out:
            sensor.withdraw(saved.out, now)
        self._despiker = Despiker(self._options.despike, saved.recent)
        self._is_out = self._despiker.is_outdated = bool(sensor.why_out(now))
        self._restored_format, self._saved = saved.format, (saved.samples, bool(saved.out))

    def _unsaved(self) -> Samples | None:
        """What the file lacks. While the sensor is in, that includes its growing silence."""
        now, sensor, local = self._clock(), self.sensor, self.sensor.local
        out = sensor.why_out(now)
        is_ageing = not out and self._silence_s < math.inf
        has_news = is_ageing or (local.samples, bool(out)) != self._saved
        self._saved = (local.samples, bool(out))
        if not (self._file and local.count and has_news):
            return None
        local.expire(now)
        return Samples(
            format=FORMAT,
            source=self._source,
            window=str(self._window),
            weigh_by=self._weigh_by,
            device=self._device,
            unit=sensor.source_unit,
            samples=local.samples,
            position=self.position,
            silent_s=round(now - sensor.read_at, 3),
            out=out,
            recent=list(self._despiker.recent),
            buckets=[(round(now - b.opened_at, 3), b.total, b.count) for b in local.buckets],
        )

    def _write(self, samples: Samples) -> None:
        assert self._file
        try:
            self._file.save(samples)
        except OSError as error:
            self._saved = (-1, True)  # tried again at the next interval
            self._throttle.warn("save", f"cannot save {self._file.path}: {error.strerror}")
