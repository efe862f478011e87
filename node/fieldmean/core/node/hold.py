"""When a disturbed node may stop keeping its estimate. Values are in quanta.

Surveys lag, so an estimate that only they move falls behind while all readings rise or fall. Such a
tide is told from a spike in y by the node's own mean, which a spike leaves where it was.
"""

from dataclasses import dataclass

_MOST_BEYOND_OWN_MOVE = 4


@dataclass(slots=True)
class Hold:
    since_round: int
    own_mean: float  # at that time
    is_afloat: bool = False  # the estimate is y, until the next disturbance

    def review(self, own_mean: float, usual: float, lag: float, *, in_company: bool) -> None:
        """`lag` is y less the estimate. `in_company` says that the neighbours' y are near."""
        moved = own_mean - self.own_mean
        if in_company and abs(moved) > usual and 0 < lag / moved <= _MOST_BEYOND_OWN_MOVE:
            self.is_afloat = True
