"""An intake on the real clock: its log, and its samples on disk."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from fieldmean.core.readings.calibration import Calibration
from fieldmean.core.readings.events import Event, SourceTraits
from fieldmean.core.readings.intake import Intake
from fieldmean.core.readings.samples import Samples
from fieldmean.options.node import MemberOptions
from fieldmean.runtime.logs import Throttle, log
from fieldmean.services.state_file import StateFile


class Saver:
    def __init__(
        self,
        options: MemberOptions,
        traits: SourceTraits,
        missing: str | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        traits = traits._replace(max_silence_s=options.max_silence or traits.max_silence_s)
        self.intake = intake = Intake(
            Calibration(options),
            traits,
            clock(),
            options.window,
            options.weigh_by,
            options.despike,
            missing,
        )
        self.sensor = intake.sensor
        self.on_change: Callable[[], None] = lambda: None  # a reading, a warning, or going out
        self._clock, self._throttle, self._stirred = clock, Throttle(), asyncio.Event()
        self._interval_s, self._save_at = options.save_interval, clock() + options.save_interval
        self._file = options.state_dir and StateFile(options.state_dir, options.cluster, options.id)
        if self._file:
            self._file.load(lambda saved: intake.restore(saved, clock()))
        self._saved = (self.sensor.local.samples, intake.is_out)  # as the file has them
        self._was_out, self._warning = intake.is_out, ""

    def take(self, event: Event) -> bool:
        """Whether the event was a good reading."""
        before = self.sensor.local
        taken = self.intake.take(event, self._clock())
        if self.sensor.local is not before and before.count:
            why, self._saved = "the earlier samples come from another device or unit", (0, True)
            log.warning("starting the mean afresh: %s", why)
            if self._file:
                self._file.set_aside(why)
        self._pass_on(has_reading=taken)
        self._stirred.set()
        return taken

    async def run(self) -> None:
        """Tick, and save: at each interval, on withdrawing, and on the way out."""
        loop = asyncio.get_running_loop()
        # Off the event loop, as a card can stall. One thread, so that saves keep their order.
        with ThreadPoolExecutor(1) as writer:
            try:
                while True:
                    self._stirred.clear()
                    due_at = self.intake.tick(now := self._clock())
                    self._pass_on(has_reading=False)
                    if now >= self._save_at:
                        self._save_at = now + self._interval_s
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

    def _pass_on(self, *, has_reading: bool) -> None:
        for kind, text in self.intake.advice.to_log():
            self._throttle.warn(kind, text)
        is_out, warning = self.intake.is_out, self.sensor.warning
        if is_out and not self._was_out:
            self._save_at = -math.inf
        if has_reading or (is_out, warning) != (self._was_out, self._warning):
            self._was_out, self._warning = is_out, warning
            self.on_change()

    def _unsaved(self) -> Samples | None:
        """What the file lacks. While the sensor is in, that includes its growing silence."""
        now, sensor = self._clock(), self.sensor
        is_out = bool(sensor.why_out(now))
        saved, self._saved = self._saved, (sensor.local.samples, is_out)
        has_news = saved != self._saved or (not is_out and sensor.max_silence_s < math.inf)
        return self.intake.samples(now) if self._file and sensor.local.count and has_news else None

    def _write(self, samples: Samples) -> None:
        assert self._file
        try:
            self._file.save(samples)
        except OSError as error:
            self._saved = (-1, True)  # tried again at the next interval
            self._throttle.warn("save", f"cannot save {self._file.path}: {error.strerror}")
