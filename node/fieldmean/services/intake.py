"""The way of a reading into a node's mean: calibrated, checked, counted once, and saved."""

import asyncio
import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

from fieldmean.core.errors import BadReadingError
from fieldmean.core.fixed import ONE
from fieldmean.core.node.sensor import Sensor
from fieldmean.core.node.window import Bucket, LocalMean, Window
from fieldmean.files.calibration import Calibration
from fieldmean.options.node import MemberOptions
from fieldmean.runtime.logs import Throttle, log
from fieldmean.services.state_file import FORMAT, Samples, StateFile
from fieldmean.sources.base import Event, Fault, Reading


class Intake:
    def __init__(self, options: MemberOptions, source: str, default_silence_s: float) -> None:
        now = time.monotonic()
        self.position = 0
        self._calibration = Calibration(options)
        self._source = f"{source} {self._calibration}"
        self._window = Window.parse(options.window)
        self._device = ""
        self._save_interval_s = options.save_interval
        self._throttle = Throttle()
        silence_s = options.max_silence or default_silence_s
        self.sensor = Sensor(LocalMean(self._window), now, max_silence_s=silence_s)
        self._file = options.state_dir and StateFile(options.state_dir, options.cluster, options.id)
        if self._file and (saved := self._file.load(self._source, str(self._window))):
            # No clock can be trusted across a restart, so the time spent down does not age them.
            buckets = (Bucket(now - age_s, total, count) for age_s, total, count in saved.buckets)
            self.sensor.local = LocalMean(self._window, buckets, saved.samples)
            self.sensor.unit, self._device, self.position = saved.unit, saved.device, saved.position
            log.info("restored %d samples from %s", saved.samples, self._file.path)
        self._saved_samples = self.sensor.local.samples

    def take(self, event: Event) -> bool:
        """Whether the event was a reading, and is now part of the mean."""
        if isinstance(event, Reading):
            try:
                self._add(event)
            except BadReadingError as error:
                event = Fault(str(error))
            else:
                return True
        if event:
            self.sensor.add_fault(event.cause)
            self._throttle.warn("reading", f"skipped a reading: {event.cause}")
        return False

    def expect(self, true_mean: float) -> None:
        """Note the source's true mean, as its readings will be after calibration."""
        with contextlib.suppress(BadReadingError):
            self.sensor.true_mean = self._calibration.apply(Decimal(true_mean))[0] / ONE

    async def keep_saved(self) -> None:
        """Save at each interval, off the event loop as a card can stall, and on the way out."""
        if not self._file:
            await asyncio.Event().wait()
            return
        loop = asyncio.get_running_loop()
        with ThreadPoolExecutor(1) as writer:  # one thread, so that saves keep their order
            try:
                while True:
                    await asyncio.sleep(self._save_interval_s)
                    await loop.run_in_executor(writer, self._save, self._snapshot())
            finally:
                writer.submit(self._save, self._snapshot()).result()
                self._file.close()

    def _add(self, reading: Reading) -> None:
        value, unit = self._calibration.apply(reading.value, reading.unit)
        sensor = self.sensor
        if sensor.local.count and (unit, reading.device) != (sensor.source_unit, self._device):
            if sensor.reading is not None and sensor.unit:
                raise BadReadingError(f"its unit {unit} cannot be converted to {sensor.unit}")
            why = "the earlier samples come from another device or unit"
            log.warning("starting the mean afresh: %s", why)
            if self._file:
                self._file.set_aside(why)
            sensor.express_in("")
            sensor.local, self._saved_samples = LocalMean(self._window), 0
        if not sensor.local.count:
            sensor.unit, self._device = unit, reading.device
        sensor.add(value, time.monotonic())

    def _snapshot(self) -> Samples:
        now, local = time.monotonic(), self.sensor.local
        return Samples(
            format=FORMAT,
            source=self._source,
            window=str(self._window),
            device=self._device,
            unit=self.sensor.source_unit,
            samples=local.samples,
            position=self.position,
            buckets=[(round(now - b.opened_at, 3), b.total, b.count) for b in local.buckets],
        )

    def _save(self, samples: Samples) -> None:
        if not self._file or samples.samples == self._saved_samples:
            return
        try:
            self._file.save(samples)
            self._saved_samples = samples.samples
        except OSError as error:
            self._throttle.warn("save", f"cannot save {self._file.path}: {error.strerror}")
