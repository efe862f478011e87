"""The monitor: states and heartbeats go in, the dashboard comes out.

Rules:
- A node contributes while it is present and has sent a state.
- Figures come from the newest round that all have reported, or else from each node's last state.
- The network is split if the links on which shares are arriving do not connect it.
"""

import math
from collections import deque
from dataclasses import replace

from fieldmean.core import graphs
from fieldmean.core.errors import RejectedError
from fieldmean.core.ids import natural_order
from fieldmean.core.limits import LATE_AFTER_S
from fieldmean.core.messages import Beacon, State, Status
from fieldmean.core.monitor.dashboard import Dashboard, Member
from fieldmean.core.monitor.figures import summarize
from fieldmean.core.presence import Presence, Roll

_STATES_KEPT = 4
_DEPARTURE_SHOWN_S = 3600.0


class MonitorMachine:
    def __init__(self, presence_timeout_s: float) -> None:
        self.roll = Roll(presence_timeout_s)
        self.dropped = 0
        self._states: dict[str, deque[State]] = {}
        self._leader, self._leader_heard_at = 0, -math.inf

    def receive_beacon(self, beacon: Beacon, now: float) -> None:
        if beacon.term:
            self._leader, self._leader_heard_at = beacon.topology, now
        elif beacon.topology == self._leader:
            self._leader_heard_at = -math.inf

    def receive_status(self, node: str, status: Status, now: float) -> None:
        if self.roll.hear(node, status, now) and status.status != "online":
            self._states.pop(node, None)

    def receive_state(self, node: str, state: State) -> None:
        presence = self.roll.present.get(node)
        status = presence.status if presence else None
        if not status or (status.status, status.generation) != ("online", state.generation):
            return  # its heartbeat has not reached us yet
        states = self._states.setdefault(node, deque(maxlen=_STATES_KEPT))
        # The heartbeat is a second witness, so that one wrong state cannot block those after it.
        if state.round > status.round + 2**20:
            raise RejectedError("far-future", f"round {state.round}")
        if states and state.round < min(states[-1].round, status.round):
            raise RejectedError("replayed", "an old state")
        while states and states[-1].round >= state.round:
            states.pop()
        states.append(state)

    def dashboard(self, now: float) -> Dashboard:
        for node in self.roll.expire(now):
            self._states.pop(node, None)
        states = self._coherent_states()
        members = [
            self._member(node, presence, states.get(node), now)
            for node, presence in self.roll.present.items()
        ] + [
            Member(id=node, status="departed", reason=left.reason, last_heard_s=round(age_s, 1))
            for node, left in self.roll.departed.items()
            if (age_s := now - left.last.heard_at) < _DEPARTURE_SHOWN_S
        ]
        members.sort(key=lambda member: natural_order(member.id))
        late = tuple(member.id for member in members if member.status == "late")
        parts = _parts(states)
        agreed = all(state.settled for state in states.values()) and all(
            name in states for state in states.values() for name in state.hears
        )
        dashboard = replace(
            summarize(list(states.values())),
            split=len(parts) > 1,
            parts=tuple(map(tuple, parts)) if len(parts) > 1 else (),
            late=late,
            departed=tuple(member.id for member in members if member.status == "departed"),
            topology_online=now - self._leader_heard_at < LATE_AFTER_S,
            dropped=self.dropped,
            members=tuple(members),
        )
        if not states:
            return dashboard
        if late or dashboard.split:
            return replace(dashboard, status="late" if late else "split")
        return replace(dashboard, status="settled" if agreed else "settling", settled=agreed)

    def _coherent_states(self) -> dict[str, State]:
        latest = {node: states[-1] for node, states in self._states.items()}
        common = min((state.round for state in latest.values()), default=0)
        same_round = {
            node: state
            for node, states in self._states.items()
            for state in states
            if state.round == common
        }
        return same_round if len(same_round) == len(latest) else latest

    def _member(self, node: str, presence: Presence, state: State | None, now: float) -> Member:
        status = presence.status
        heard_s = round(now - presence.heard_at, 1)
        if status.status == "withdrawn" or status.status == "refused":
            return Member(id=node, status=status.status, reason=status.reason, last_heard_s=heard_s)
        if state is None:
            return Member(id=node, status="joining", last_heard_s=heard_s)
        late = self.roll.silence_s(node, now) > LATE_AFTER_S
        return member_from(node, state, heard_s, late=late)


def member_from(node: str, state: State, heard_s: float = 0.0, *, late: bool = False) -> Member:
    return Member(
        id=node,
        status="late" if late else "ok" if state.round else "joining",
        last_heard_s=heard_s,
        round=state.round,
        estimate=state.estimate,
        local=state.local,
        reading=state.reading,
        samples=state.samples,
        settled=state.settled,
        loss=state.loss,
        missed=state.missed,
        dropped=state.dropped,
        faults=state.faults,
        last_fault=state.last_fault,
        neighbors=state.neighbors,
        hears=state.hears,
    )


def _parts(states: dict[str, State]) -> list[list[str]]:
    """Taken as directed, since a link that works one way only carries no average."""
    running = {node: state for node, state in states.items() if state.round}
    links = ((name, node) for node in running for name in running[node].hears if name in running)
    return graphs.parts(graphs.from_links(list(running), links, directed=True))
