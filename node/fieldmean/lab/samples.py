"""Every node's samples and local mean, as arrays of exact integers."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.window import Window
from fieldmean.lab import draws
from fieldmean.lab.steps import Array
from fieldmean.sources.gaussian import DECIMALS, PAPER_DEVIATION, sample_key

# Box-Muller on 53 bits cannot pass 8.6 deviations.
LARGEST_GAUSSIAN = 100 + 9 * PAPER_DEVIATION
_MOST_WINDOW_CELLS = 10**8


def gaussian_rows(beliefs: Array, seed: int, nodes: Sequence[str]) -> Iterator[Array]:
    """What the nodes' `gaussian` sources give, in units of 10^-DECIMALS."""
    keys = draws.as_keys(sample_key(seed, node) for node in nodes)
    for index in itertools.count(1):
        samples = beliefs + PAPER_DEVIATION * draws.normal(keys, index)
        yield np.rint(samples * 10**DECIMALS).astype(np.int64)


def window_length(text: str, period_s: float, rounds: int) -> int:
    """In samples; 0 if none ever leaves. Without a clock, a duration counts periods."""
    window = Window.parse(text)
    if window.duration_s and not period_s:
        raise FieldmeanError("a --window that is a duration needs a --period above 0")
    length = window.count or (math.ceil(window.duration_s / period_s) if window.duration_s else 0)
    return length if length < rounds else 0


class LocalMeans:
    def __init__(self, size: int, window: int, kind: Any) -> None:
        if size * window > _MOST_WINDOW_CELLS:
            raise FieldmeanError(f"--window times nodes must not exceed {_MOST_WINDOW_CELLS}")
        self.total = np.zeros(size, kind)
        self.latest = np.zeros(size, kind)
        self.samples = np.zeros(size, np.int64)
        self._window = window
        self._recent = np.zeros((window, size), kind)

    @property
    def count(self) -> Array:
        return np.minimum(self.samples, self._window) if self._window else self.samples

    def add(self, readings: Array, nodes: Array | slice = slice(None)) -> None:
        """One new reading for each of `nodes`."""
        if self._window:
            cells = (self.samples[nodes] % self._window, np.arange(len(self.total))[nodes])
            self.total[nodes] -= self._recent[cells]
            self._recent[cells] = readings
        self.total[nodes] += readings
        self.latest[nodes] = readings
        self.samples[nodes] += 1
