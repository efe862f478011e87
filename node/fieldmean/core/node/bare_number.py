"""What `--publish` sends, and when: only while settled, so that the reader's timeout fails safe."""

import math

from fieldmean.core.messages import Belief
from fieldmean.core.node.output_pace import REFRESH_S


class BareNumber:
    def __init__(self) -> None:
        self.belief = Belief()
        self._sent, self._sent_at = math.inf, -math.inf

    def due_at(self) -> float:
        belief = self.belief
        if not belief.settled or belief.estimate is None:
            return math.inf
        # By half a quantum: the last digits of an estimate can move for ever.
        has_changed = abs(belief.estimate - self._sent) >= belief.resolution / 2
        return -math.inf if has_changed else self._sent_at + REFRESH_S

    def step(self, now: float) -> str:
        """The text to send now, if any. It has no exponent, which not every device reads."""
        estimate = self.belief.estimate
        if estimate is None or now < self.due_at():
            self._sent = self._sent if self.belief.settled else math.inf
            return ""
        self._sent, self._sent_at = estimate, now
        decimals = max(1, 2 - math.floor(math.log10(self.belief.resolution)))
        return f"{estimate:z.{decimals}f}".rstrip("0").rstrip(".")
