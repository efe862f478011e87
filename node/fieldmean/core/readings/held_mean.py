"""A mean over time, for a sensor that reports on change: a value counts for as long as it stood.

A bucket's count is in milliseconds, and its total is the sum of value times milliseconds. Time in
which no value stood counts for nothing.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from fieldmean.core.fixed import divide_half_up
from fieldmean.core.readings.window import TIME_BUCKETS, Bucket, LocalMean, Window


class HeldMean(LocalMean):
    def __init__(
        self,
        window: Window,
        buckets: Iterable[Bucket] = (),
        samples: int = 0,
        stands_for_s: float = math.inf,
    ) -> None:
        super().__init__(window, buckets, samples)
        self._stands_for_s = stands_for_s
        self._width_ms = 1000 * window.duration_s / TIME_BUCKETS or math.inf
        self._held: int | None = None
        self._counted_to_ms = 0
        self._stands_until = -math.inf

    def add(self, reading: int, now: float) -> None:
        self.hold(reading, now, now + self._stands_for_s)
        self.samples += 1

    def hold(self, value: int, now: float, until: float) -> None:
        self.expire(now)
        self._held, self._stands_until, self._counted_to_ms = value, until, round(now * 1000)

    def release(self, now: float) -> None:
        self._stands_until = min(self._stands_until, now)

    def expire(self, now: float) -> None:
        """Count the standing value up to now, and drop what has left the window."""
        if self._held is not None:
            span_ms = round(min(now, self._stands_until) * 1000) - self._counted_to_ms
            if span_ms > 0:
                self._count_for(self._held, span_ms)
        if self.window.duration_s:
            self._drop_before(now - self.window.duration_s)

    def _sums(self) -> tuple[int, int]:
        """Until any time has passed, the mean is the value itself."""
        return super()._sums() if self._count or self._held is None else (self._held, 1)

    def _count_for(self, value: int, span_ms: int) -> None:
        if not self.buckets or not self._can_extend(self.buckets[-1], value, span_ms):
            self.buckets.append(Bucket(self._counted_to_ms / 1000, 0, 0))
        self._grow(self.buckets[-1], value * span_ms, span_ms)
        self._counted_to_ms += span_ms

    def _can_extend(self, bucket: Bucket, value: int, span_ms: int) -> bool:
        """Only a bucket of one unbroken value may be long, as it can be cut exactly."""
        age_ms = self._counted_to_ms - round(bucket.opened_at * 1000)
        is_unbroken = age_ms == bucket.count and bucket.total == value * bucket.count
        return is_unbroken or age_ms + span_ms <= self._width_ms

    def _drop_before(self, start: float) -> None:
        while self.buckets and (cut_ms := round((start - self.buckets[0].opened_at) * 1000)) > 0:
            oldest = self.buckets[0]
            cut_ms = min(cut_ms, oldest.count)
            self._grow(oldest, -(oldest.total * cut_ms // oldest.count), -cut_ms)
            oldest.opened_at += cut_ms / 1000
            if oldest.count:
                return
            self.buckets.popleft()


def as_held(buckets: Sequence[Bucket], now: float) -> Iterator[Bucket]:
    """Buckets of samples as buckets of time: the mean of each stood until the next was opened."""
    for bucket, end in zip(buckets, [*(b.opened_at for b in buckets[1:]), now], strict=False):
        span_ms = max(1, round((end - bucket.opened_at) * 1000))
        yield Bucket(
            bucket.opened_at, divide_half_up(bucket.total, bucket.count) * span_ms, span_ms
        )
