"""Ordinary days: nothing fails, and the readings never stand still.

Each sensor is an endless stream of (seconds, value). They report out of step with each other.
"""

import heapq
import itertools
import random
from bisect import bisect_right
from statistics import fmean

RECENT_S = 2.0


def _room(rng, longest_gap_s):
    at, tenths = 0.0, rng.randint(170, 240)
    yield at, tenths / 10
    at = -rng.uniform(0, 30)
    while True:
        at, tenths = (
            at + rng.uniform(30, longest_gap_s),
            tenths + rng.choice([-5, -3, -2, -1, 1, 2, 3, 5]),
        )
        yield at, tenths / 10


def _probe(rng, _):
    level, phase = rng.uniform(18, 24), rng.random()
    for at in itertools.chain([0.0], itertools.count(phase)):
        yield at, round(rng.gauss(level, 0.03) * 16) / 16


def _plug(rng, number):
    idle, load = rng.uniform(1, 80), rng.choice([120, 800, 2000]) * (number % 5 < 3)
    on_at = rng.uniform(0, 420)
    off_at = on_at + rng.uniform(30, 150)
    for at in itertools.chain([0.0], itertools.count(rng.uniform(0, 10), 10)):
        if at > off_at:
            on_at = off_at + rng.uniform(60, 420)
            off_at = on_at + rng.uniform(30, 150)
        yield at, round(idle * rng.gauss(1, 0.01) + load * (at > on_at), 2)


DAYS = {
    "house": (10, lambda rng, _: _room(rng, 300)),
    "office": (50, lambda rng, _: _room(rng, 120)),
    "probes": (12, _probe),
    "plugs": (12, _plug),
}


def day(name, seconds, seed=0, count=None):
    """The first value of each of n1, n2, ..., and then the reports as (seconds, node, value)."""
    usual_count, sensor = DAYS[name]
    streams = [sensor(random.Random(f"{seed} {n}"), n) for n in range(count or usual_count)]
    first = [next(stream)[1] for stream in streams]

    def named(number, stream):
        return ((at, f"n{number}", value) for at, value in stream)

    reports = heapq.merge(*(named(*each) for each in enumerate(streams, start=1)))
    return first, list(itertools.takewhile(lambda report: report[0] < seconds, reports))


class Score:
    """Judges what the nodes show against the means that the sensors have had."""

    def __init__(self, first, began):
        self._values = {f"n{number}": value for number, value in enumerate(first, start=1)}
        self._times, self._means = [began], [fmean(first)]
        self._shown = {name: [(began, fmean(first), True)] for name in self._values}

    def note_report(self, at, node, value):
        self._values[node] = value
        self._times.append(at)
        self._means.append(fmean(self._values.values()))

    def note_shown(self, at, node, estimate, settled):
        self._shown[node].append((at, estimate, settled))

    def result(self, end):
        """The part of the time settled, and the most that a settled estimate was from every mean of
        the last 2 s: as it appears, and whenever a mean grows too old."""
        settled_s = worst = 0.0
        for shown in self._shown.values():
            for (at, estimate, settled), (until, *_) in itertools.pairwise([*shown, (end,)]):
                if settled and at < end:
                    settled_s += min(until, end) - at
                    expiries = self._times[
                        self._index(at - RECENT_S) + 1 : self._index(until - RECENT_S) + 1
                    ]
                    moments = [at, *(each + RECENT_S + 1e-9 for each in expiries)]
                    worst = max(worst, *(self._distance(estimate, each) for each in moments))
        return settled_s / len(self._shown) / (end - self._times[0]), worst

    def _index(self, at):
        return max(0, bisect_right(self._times, at) - 1)

    def _distance(self, estimate, at):
        recent = self._means[self._index(at - RECENT_S) : self._index(at) + 1]
        return min(abs(estimate - mean) for mean in recent)
