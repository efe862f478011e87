"""Sums over some nodes, in whole quanta, which can be merged in any order."""

from collections.abc import Sequence
from fractions import Fraction

from fieldmean.core.messages import Entry, Tally


def of_one(entry: Entry) -> Tally:
    return Tally(1, entry.value, (entry,))


def merge(tallies: Sequence[Tally], outliers: int) -> Tally:
    *sums, extremes = zip(*tallies, strict=True)
    ranked, edge = sorted(entry for each in extremes for entry in each), outliers + 1
    return Tally._make((*map(sum, sums), (*ranked[:edge], *ranked[edge:][-edge:])))


def is_consistent(tally: Tally, outliers: int, farthest: int) -> bool:
    """Whether nodes whose means keep within `farthest` could have made it."""
    return (
        len(tally.extremes) == min(tally.nodes, 2 * outliers + 2)
        and abs(tally.total) <= tally.nodes * farthest
        and all(abs(entry.value) <= farthest for entry in tally.extremes)
    )


def mean(tally: Tally, outliers: int) -> Fraction:
    """The K lowest and highest count as the next one in."""
    low, high = tally.extremes[outliers].value, tally.extremes[-1 - outliers].value
    clipping = sum(min(max(entry.value, low), high) - entry.value for entry in tally.extremes)
    return Fraction(tally.total + clipping, tally.nodes)
