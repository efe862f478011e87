"""What an update rule is given."""

from typing import NamedTuple


class Link(NamedTuple):
    """What node i knows of its link to j in one round. Amounts are in sub-units."""

    gap: int  # Q(y_j) - Q(y_i)
    divisor: int  # 1 + max(d_i, d_j), so that w_ij = 1 / (C divisor)
    quantum: int
    last_step: int
    momentum: int  # beta, times MOMENTUM_SCALE
