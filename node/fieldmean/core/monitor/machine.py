"""The monitor: states and heartbeats go in, the dashboard comes out.

Rules:
- A node contributes while it is present and has sent a state.
- Figures come from the newest round that all have reported, or else from each node's last state.
- The network is split if the links on which shares are arriving do not connect it.
- It is settled only if the nodes say so, and the figures bear them out.
- Under `relay` no round lines the states up, so a mismatch between them counts once it has lasted.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from statistics import median_high, mode

from fieldmean.core import graphs, summary
from fieldmean.core.errors import RejectedError
from fieldmean.core.ids import natural_order
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S, MAX_ROUNDS_AHEAD
from fieldmean.core.messages import Beacon, State, Status
from fieldmean.core.monitor.dashboard import Dashboard, Member
from fieldmean.core.monitor.figures import is_astray, summarize
from fieldmean.core.monitor.suspects import suspects
from fieldmean.core.monitor.unrest import Unrest
from fieldmean.core.movement import JUMP_QUANTA, Movement
from fieldmean.core.presence import Presence, Roll
from fieldmean.core.settings import Rules
from fieldmean.core.two_brokers import BrokerCount

_STATES_KEPT = 4
_FROM_STATE = Member.__dataclass_fields__.keys() & State.__dataclass_fields__
_MISMATCH_S = 2.0
_DEPARTURE_SHOWN_S = 3600.0
_DEFAULT_RESOLUTION = float(Rules().resolution)


@dataclass(slots=True)
class _History:
    states: deque[State] = field(default_factory=lambda: deque(maxlen=_STATES_KEPT))
    movement: Movement = field(default_factory=Movement)
    still_at: float = math.inf  # its mean, when that last moved by a quantum


class MonitorMachine:
    def __init__(self, presence_timeout_s: float) -> None:
        self.roll = Roll(presence_timeout_s)
        self.dropped = 0
        self._lacks_spare = False
        self._histories: dict[str, _History] = {}
        self._resolution = _DEFAULT_RESOLUTION
        self._unrest = Unrest()
        self._mismatched_since: dict[str, float] = {}
        self._leader, self._leader_heard_at = Beacon(topology=0), -math.inf

    def set_brokers(self, brokers: BrokerCount) -> bool:
        """Whether to listen anew, as its own hub may have been the one that was cut off."""
        self._lacks_spare = brokers.lacks_spare
        return brokers.up > 1 and bool(self.roll.departed or not self.roll.present)

    def receive_beacon(self, beacon: Beacon, now: float) -> None:
        if beacon.term:
            self._leader, self._leader_heard_at = beacon, now
        elif beacon.topology == self._leader.topology:
            self._leader_heard_at = -math.inf

    def receive_status(self, node: str, status: Status, now: float) -> None:
        if self.roll.hear(node, status, now) and status.status != "online":
            self._histories.pop(node, None)

    def receive_state(self, node: str, state: State) -> None:
        presence = self.roll.present.get(node)
        if not presence or presence.status.generation != state.generation:
            return  # its heartbeat has not reached us yet
        if (status := presence.status).status != "online":
            return
        history = self._histories.get(node) or _History()
        states = history.states
        # The heartbeat is a second witness, so that one wrong state cannot block those after it.
        if state.round > status.round + 2**20:
            raise RejectedError("far-future", f"round {state.round}")
        if states and state.round < min(states[-1].round, status.round):
            raise RejectedError("replayed", "an old state")
        if (
            states
            and state.sequence
            and 0 <= states[-1].sequence - state.sequence < MAX_ROUNDS_AHEAD
        ):
            raise RejectedError("replayed", "an old state")
        while states and states[-1].round >= state.round:
            states.pop()
        states.append(state)
        self._histories[node] = history
        self._resolution = state.resolution or self._resolution
        history.movement.learn(state.local / self._resolution, presence.heard_at)
        if abs(state.local - history.still_at) > self._resolution:
            history.still_at = state.local
            self._unrest.note_movement(presence.heard_at)

    def dashboard(self, now: float) -> Dashboard:
        dashboard = self._present(now)
        readings_move = self._unrest.has_lasted(dashboard, self._resolution, now)
        return replace(dashboard, readings_move=True) if readings_move else dashboard

    def _present(self, now: float) -> Dashboard:
        for node in self.roll.expire(now):
            self._histories.pop(node, None)
        latest = {node: history.states[-1] for node, history in self._histories.items()}
        states = self._coherent_states(latest)
        figures = summarize(list(states.values()))
        members = [
            self._member(node, presence, states.get(node), figures.unit, now)
            for node, presence in self.roll.present.items()
        ] + [
            Member(id=node, status="departed", reason=left.why_left, last_heard_s=round(age_s, 1))
            for node, left in self.roll.departed.items()
            if (age_s := now - left.heard_at) < _DEPARTURE_SHOWN_S
        ]
        members.sort(key=lambda member: natural_order(member.id))
        late = tuple(member.id for member in members if member.status == "late")
        parts = _parts(states)
        agreed = all(state.settled for state in (*states.values(), *latest.values())) and all(
            name in states for state in states.values() for name in state.hears
        )
        tolerances = [history.movement.tolerance for history in self._histories.values()]
        usual = median_high(tolerances or [JUMP_QUANTA])
        astray = agreed and is_astray(figures, list(states.values()), usual)
        if figures.relayed:
            astray, agreed = self._has_lasted("astray", astray, now), agreed and len(parts) < 2
            parts = parts if self._has_lasted("split", len(parts) > 1, now) else []
        topology_online = now - self._leader_heard_at < LATE_AFTER_S
        services = {
            "topology": topology_online and self._leader.one_path,
            "monitor": self._lacks_spare,
        }
        means = {node: state.local for node, state in states.items()}
        on_one_path = (node for node, each in self.roll.present.items() if each.status.one_path)
        dashboard = replace(
            figures,
            summary=summary.of_means(means),
            suspects=suspects(means, figures.unit, self._resolution),
            astray=astray and len(parts) < 2,
            one_path=tuple(sorted(on_one_path, key=natural_order)),
            services_on_one_path=tuple(name for name, is_so in services.items() if is_so),
            split=len(parts) > 1,
            parts=tuple(map(tuple, parts)) if len(parts) > 1 else (),
            late=late,
            departed=tuple(member.id for member in members if member.status == "departed"),
            topology_online=topology_online,
            dropped=self.dropped,
            members=tuple(members),
        )
        if not states:
            reasons = [member.reason for member in members if member.status == "refused"]
            return replace(dashboard, reason=mode(reasons or [""]))
        if late or dashboard.split:
            return replace(dashboard, status="late" if late else "split")
        settled = agreed and not astray
        return replace(dashboard, status="settled" if settled else "settling", settled=settled)

    def _has_lasted(self, mismatch: str, is_seen: bool, now: float) -> bool:
        since = self._mismatched_since
        since[mismatch] = min(since.get(mismatch, now), now) if is_seen else math.inf
        return now - since[mismatch] >= _MISMATCH_S

    def _coherent_states(self, latest: dict[str, State]) -> dict[str, State]:
        common = min((state.round for state in latest.values()), default=0)
        if not common and any(state.sequence for state in latest.values()):
            return latest  # under relay, a state from before the start stays in the history
        same_round = {
            node: state
            for node, history in self._histories.items()
            for state in history.states
            if state.round == common
        }
        return same_round if len(same_round) == len(latest) else latest

    def _member(
        self, node: str, presence: Presence, state: State | None, unit: str, now: float
    ) -> Member:
        status = presence.status
        heard_s = round(now - presence.heard_at, 1)
        if status.status == "withdrawn" or status.status == "refused":
            return Member(
                id=node,
                status=status.status,
                reason=status.reason,
                last_heard_s=heard_s,
                faults=status.faults,
                listens=status.listens,
            )
        if state is None:
            return Member(id=node, status="joining", last_heard_s=heard_s)
        late = self.roll.silence_s(node, now) > LATE_AFTER_S
        member = member_from(node, state, heard_s, late=late)
        if status.next_beat_s > HEARTBEAT_S:
            member = replace(member, resting=True)
        if unit and not (state.unit or state.warning):
            member = replace(member, warning=f"it names no unit, so {unit} is assumed")
        return member


def member_from(node: str, state: State, heard_s: float = 0.0, *, late: bool = False) -> Member:
    told = {name: getattr(state, name) for name in _FROM_STATE}
    told["status"] = "late" if late else "ok" if state.round else "joining"
    return Member(id=node, last_heard_s=heard_s, **told)


def _parts(states: dict[str, State]) -> list[list[str]]:
    """Taken as directed, since a link that works one way only carries no average."""
    running = {node: state for node, state in states.items() if state.round}
    links = ((name, node) for node in running for name in running[node].hears if name in running)
    return graphs.parts(graphs.from_links(list(running), links, directed=True))
