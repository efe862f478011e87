"""Sums over some nodes, in whole quanta, which can be merged in any order."""

from collections.abc import Sequence
from fractions import Fraction

from fieldmean.core.messages import Entry, Tally


def of_one(entry: Entry) -> Tally:
    value, _, weight = entry
    return Tally(1, value, value**2, weight, weight * value, (entry,))


def merge(tallies: Sequence[Tally], outliers: int) -> Tally:
    *sums, extremes = zip(*tallies, strict=True)
    ranked, edge = sorted(entry for each in extremes for entry in each), outliers + 1
    return Tally._make((*map(sum, sums), (*ranked[:edge], *ranked[edge:][-edge:])))


def is_consistent(tally: Tally, outliers: int, farthest: int) -> bool:
    """Whether nodes whose means keep within `farthest` could have made it."""
    return (
        len(tally.extremes) == min(tally.nodes, 2 * outliers + 2)
        and abs(tally.total) <= tally.nodes * farthest
        and abs(tally.weighted_total) <= tally.weight * farthest
        and all(abs(each.value) <= farthest and each.weight >= 0 for each in tally.extremes)
        and sum(each.weight for each in tally.extremes) <= tally.weight
    )


def mean(tally: Tally, outliers: int) -> Fraction:
    """The K lowest and highest count as the next one in. Then all are weighed, unless all are 0."""
    low, high = tally.extremes[outliers].value, tally.extremes[-1 - outliers].value
    shifts = [(min(max(value, low), high) - value, weight) for value, _, weight in tally.extremes]
    if not tally.weight:
        return Fraction(tally.total + sum(shift for shift, _ in shifts), tally.nodes)
    return Fraction(tally.weighted_total + sum(s * weight for s, weight in shifts), tally.weight)
