"""The update rules for two-way links. Each has a numpy twin of the same name in `lab.steps`.

A step is what flows in over a link. It is odd in `gap` and `last_step`, so that both ends agree.
"""

from typing import Generic, NamedTuple, TypeVar

from fieldmean.core.fixed import divide_toward_zero
from fieldmean.core.limits import MOMENTUM_SCALE

T = TypeVar("T")


class Link(NamedTuple, Generic[T]):
    """What node i knows of its link to j in one round. Amounts are in sub-units."""

    gap: T  # Q(y_j) - Q(y_i)
    divisor: T  # 1 + max(d_i, d_j), so that w_ij = 1 / (C divisor)
    quantum: int
    last_step: T
    momentum: int  # beta, times MOMENTUM_SCALE


def quantized(link: Link[int]) -> int:
    """The paper's, with C = 2: y(t+1) = W Q(y(t)) + y(t) - Q(y(t)) + z~(t+1) - z~(t)"""
    return divide_toward_zero(link.gap, 2 * link.divisor)


def metropolis(link: Link[int]) -> int:
    """The paper's on real numbers, with C = 1: y(t+1) = W y(t) + z(t+1) - z(t)"""
    return divide_toward_zero(link.gap, link.divisor)


def accelerated(link: Link[int]) -> int:
    """Not in the paper. With C = 1: step_ij(t) = w_ij (Q(y_j) - Q(y_i)) + beta step_ij(t-1)"""
    # C = 1 and momentum would keep the last quantum swinging for ever, so a link that has nearly
    # come to rest goes back to the paper's C = 2.
    if abs(link.gap) <= link.quantum and abs(link.last_step) * link.divisor <= link.quantum:
        return quantized(link)
    return metropolis(link) + divide_toward_zero(link.momentum * link.last_step, MOMENTUM_SCALE)


STEPS = {step.__name__: step for step in (quantized, metropolis, accelerated)}
