"""The paper's quantized rule, with C = 2:

y(t+1) = W Q(y(t)) + y(t) - Q(y(t)) + z~(t+1) - z~(t)
"""

from fieldmean.core.fixed import divide_toward_zero
from fieldmean.core.gossip.algorithms.link import Link


def step(link: Link) -> int:
    """w_ij (Q(y_j) - Q(y_i))"""
    return divide_toward_zero(link.gap, 2 * link.divisor)
