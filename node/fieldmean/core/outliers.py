"""The winsorized mean, which `--outliers K` has the nodes learn."""

from collections.abc import Sequence
from statistics import fmean


def fitting(outliers: int, nodes: int) -> int:
    """The largest K, up to the one asked for, that leaves a majority unclipped."""
    return max(0, min(outliers, (nodes - 1) // 2))


def winsorized_mean(values: Sequence[float], outliers: int) -> float:
    """The K highest count as the next highest, and the K lowest as the next lowest."""
    if not (edge := fitting(outliers, len(values))):
        return fmean(values)
    inner = sorted(values)[edge:-edge]
    return fmean([inner[0]] * edge + inner + [inner[-1]] * edge)
