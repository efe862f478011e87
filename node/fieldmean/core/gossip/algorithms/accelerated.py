"""The quantized rule with C = 1 and momentum. It is not in the paper.

step_ij(t) = w_ij (Q(y_j) - Q(y_i)) + beta step_ij(t-1)
"""

from fieldmean.core.fixed import divide_toward_zero
from fieldmean.core.gossip.algorithms import quantized
from fieldmean.core.gossip.algorithms.link import Link
from fieldmean.core.limits import MOMENTUM_SCALE


def step(link: Link) -> int:
    # C = 1 and momentum would keep the last quantum swinging for ever, so a link that has nearly
    # come to rest goes back to the paper's C = 2.
    if abs(link.gap) <= link.quantum and abs(link.last_step) * link.divisor <= link.quantum:
        return quantized.step(link)
    push = divide_toward_zero(link.momentum * link.last_step, MOMENTUM_SCALE)
    return divide_toward_zero(link.gap, link.divisor) + push
