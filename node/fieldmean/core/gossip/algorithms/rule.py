"""What an update rule is. Each stands in a file of its own, and `catalog` names them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

MOMENTUM_SCALE = 1000


class Link(NamedTuple):
    """What node i knows of its link to j in one round. Amounts are in sub-units."""

    gap: int  # Q(y_j) - Q(y_i)
    divisor: int  # 1 + max(d_i, d_j), so that w_ij = 1 / (C divisor)
    quantum: int
    last_step: int
    momentum: int  # beta, times MOMENTUM_SCALE


@dataclass(frozen=True)
class UpdateRule:
    # What flows in over a link. It must be odd in `gap` and `last_step`, so that both ends agree.
    # A rule for one-way links has none, and brings a ledger of its own.
    step: Callable[[Link], int] | None
    # Sub-units per unit of the sensor, where the paper assumes real numbers; 0 if it quantizes.
    real_scale: int = 0
    has_momentum: bool = False
