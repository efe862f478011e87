"""What a node asks of a way to agree on the average."""

import math
from typing import Protocol

from fieldmean.core.messages import OPINION_STEPS, Assignment, Opinion, Share, State
from fieldmean.core.readings.sensor import Sensor


class Agreement(Protocol):
    assignment: Assignment
    round: int  # 0 until it has begun
    has_moved: bool  # the last step gave news for the node's own device, with a state or without
    dead_links: tuple[str, ...]  # for the topology service to do without

    @property
    def settled(self) -> bool: ...

    @property
    def gap_s(self) -> float:
        """How long it may stay silent."""

    def assign(self, assignment: Assignment, now: float) -> None: ...

    def receive(self, sender: str, share: Share, *, lost: bool) -> None:
        """Take a share, or raise RejectedError."""

    def lose_touch(self, now: float) -> None:
        """The node has been cut off or frozen."""

    def step(self, sensor: Sensor, now: float, *, is_tick: bool, may_rest: bool) -> Share | None:
        """Do what is due. One step in each second is a tick."""

    def due_at(self) -> float: ...

    def wants_state(self, now: float) -> bool:
        """Whether the last step is worth a state. If so, one is published."""

    def describe(self, alone: State) -> State:
        """Complete the state that the node would have with no neighbours."""


def opinion(
    estimate: float,
    interval: tuple[float, float] | None,
    settled: bool,
    gap_s: float,
    quantum: float,
) -> Opinion:
    step = quantum / OPINION_STEPS
    bounds = (math.floor(interval[0] / step), math.ceil(interval[1] / step)) if interval else ()
    return Opinion(settled, math.ceil(1000 * gap_s), round(estimate / step), bounds)
