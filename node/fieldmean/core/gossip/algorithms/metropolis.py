"""The paper's rule on real numbers, with C = 1:

y(t+1) = W y(t) + z(t+1) - z(t)
"""

from fieldmean.core.fixed import divide_toward_zero
from fieldmean.core.gossip.algorithms.link import Link


def step(link: Link) -> int:
    """w_ij (y_j - y_i)"""
    return divide_toward_zero(link.gap, link.divisor)
