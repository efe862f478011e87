"""A node with no sensor, which learns the average from a few of those that have one.

Rules:
- The topology service names its speakers, who then add their estimate to their shares. No link,
  flow or round of theirs depends on the listener.
- It believes the middle one of the speakers that it hears, and is settled while all of those are
  and their intervals meet. Under `relay` each is exact, so it believes the first that it hears.
- A speaker is lost when its next share is overdue. With none, the estimate is held, unsettled.
- After a freeze, its own or the broker's, old shares arrive. It is unsettled until a heartbeat that
  it has sent since comes back.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from fieldmean.core import summary
from fieldmean.core.errors import RejectedError
from fieldmean.core.fixed import tidy
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S
from fieldmean.core.messages import (
    EVERYONE,
    OPINION_STEPS,
    Assignment,
    Belief,
    Listen,
    Notice,
    Opinion,
    Share,
    Status,
    Tally,
)
from fieldmean.core.node.membership import Membership
from fieldmean.core.node.standing import Standing

Output = Listen | Status | Belief | Notice


@dataclass(slots=True)
class _Speaker:
    key: int
    round: int = 0
    opinion: Opinion | None = None
    total: Tally | None = None  # under `relay`
    lost_at: float | None = None  # None until the step that follows a share


class ListenerMachine:
    def __init__(self, node: str, generation: int) -> None:
        self.membership = Membership(node, generation)
        self._speakers: dict[str, _Speaker] = {}
        self._belief, self._listen, self._headline = Belief(), Listen(), ""
        self._is_asked = False
        self._catch_up_beat, self._due_at = 0, math.inf
        self._outbox: list[Output] = []

    def set_online(self, online: bool, now: float) -> None:
        self.membership.set_online(online)
        for speaker in self._speakers.values():
            speaker.opinion = None

    def last_will(self) -> Status:
        return self.membership.last_will()

    def receive_share(self, sender: str, share: Share, *, lost: bool = False) -> None:
        self.membership.note_traffic()
        if not (speaker := self._speakers.get(sender)):
            raise RejectedError("non-neighbour")
        if share.key != speaker.key:
            raise RejectedError("other-epoch", "from another run of that node, or other settings")
        # A lost speaker may start anywhere, so that one wrong round does not silence it for good.
        if speaker.opinion and share.round <= speaker.round:
            raise RejectedError("replayed", f"round {share.round} after round {speaker.round}")
        if not all(tally.extremes for tally in share.tallies.values()):
            raise RejectedError("implausible", "a tally names no node")
        if share.opinion and not lost:
            speaker.round, speaker.opinion, speaker.lost_at = share.round, share.opinion, None
            speaker.total = share.tallies.get(EVERYONE)

    def receive_assignment(self, assignment: Assignment, now: float) -> None:
        old = self.membership.assignment
        if not self.membership.hear_assignment(assignment):
            return
        is_alike = old and (old.rules, old.unit) == (assignment.rules, assignment.unit)
        known = {(name, each.key): each for name, each in self._speakers.items() if is_alike}
        keys = {name: each ^ assignment.epoch for name, each in assignment.neighbors.items()}
        self._speakers = {
            name: known.get((name, key)) or _Speaker(key) for name, key in keys.items()
        }

    def receive_own_status(self, status: Status, now: float) -> None:
        self._outbox += self.membership.hear_status(status, now, counts=False)
        if status.generation == self.membership.generation and status.beat >= self._catch_up_beat:
            self._catch_up_beat = 0

    def receive_call(self) -> None:
        self.membership.hear_call()

    def repeat_if_resting(self) -> None:
        self._is_asked = self._beat_gap_s() > HEARTBEAT_S

    def step(self, now: float) -> list[Output]:
        membership = self.membership
        membership.review(now)
        if membership.standing is not Standing.ONLINE:
            self._speakers = {}
        listen = Listen(frozenset(self._speakers), membership.needs_calls)
        if listen != self._listen:
            self._listen = listen
            self._outbox.append(listen)
        if now > self._due_at + LATE_AFTER_S or not membership.is_in_touch(now):
            self._catch_up_beat = membership.next_beat
        self._expire(now)
        if (belief := self._believe()) != self._belief or self._is_asked:
            self._belief, self._is_asked = belief, False
            self._outbox.append(belief)
        is_silent = membership.standing is Standing.STANDING_BY
        if not is_silent and now >= membership.beat_at(self._beat_gap_s()):
            self._beat(now)
        outputs, self._outbox, self._due_at = self._outbox, [], self.due_at()
        return outputs

    def due_at(self) -> float:
        losses = (each.lost_at or -math.inf for each in self._speakers.values() if each.opinion)
        return min([self.membership.beat_at(self._beat_gap_s()), *losses])

    def _opinions(self) -> list[Opinion]:
        return [speaker.opinion for speaker in self._speakers.values() if speaker.opinion]

    def _expire(self, now: float) -> None:
        for speaker in self._speakers.values():
            if speaker.opinion and speaker.lost_at is None:
                speaker.lost_at = now + speaker.opinion.next_ms / 1000 + LATE_AFTER_S
            elif now >= (speaker.lost_at or 0) or not self.membership.is_in_touch(now):
                speaker.opinion = None

    def _believe(self) -> Belief:
        assignment, opinions = self.membership.assignment, self._opinions()
        if not (assignment and opinions):
            return replace(self._belief, settled=False, low=None, high=None, summary=None)
        if assignment.rules.relayed:
            del opinions[1:]
        step = float(assignment.rules.resolution) / OPINION_STEPS
        estimates = sorted(opinion.estimate for opinion in opinions)
        belief = Belief(
            estimate=tidy(estimates[len(estimates) // 2] * step, 15),
            unit=assignment.unit,
            resolution=float(assignment.rules.resolution),
            round=max(each.round for each in self._speakers.values() if each.opinion),
        )
        if not all(opinion.interval for opinion in opinions):
            return belief
        lows, highs = zip(*(opinion.interval for opinion in opinions), strict=True)
        settled = max(lows) <= min(highs) and all(opinion.settled for opinion in opinions)
        low, high = tidy(min(lows) * step, 15), tidy(max(highs) * step, 15)
        belief = replace(belief, settled=settled and not self._catch_up_beat, low=low, high=high)
        total = next(each.total for each in self._speakers.values() if each.opinion)
        quantum = Fraction(assignment.rules.resolution)
        return (
            replace(belief, summary=summary.of_tally(total, quantum))
            if total and belief.settled
            else belief
        )

    def _beat_gap_s(self) -> float:
        membership = self.membership
        if not (self._belief.settled and membership.needs_calls and membership.was_called):
            return HEARTBEAT_S
        assert membership.assignment
        gap_s = min((opinion.next_ms / 1000 for opinion in self._opinions()), default=0)
        return max(HEARTBEAT_S, min(gap_s, membership.assignment.rules.rest_s))

    def _beat(self, now: float) -> None:
        membership = self.membership
        reason = membership.refusal or "it only listens"
        status = Status(
            status="withdrawn", generation=membership.generation, reason=reason, listens=True
        )
        self._outbox += membership.beat(status, self._beat_gap_s(), now)
        if membership.refusal:
            headline = f"not listening: {reason}"
        elif not membership.assignment:
            headline = "waiting for a topology service that knows of listeners"
        elif not self._opinions():
            headline = "unsettled: no node is heard"
        else:
            headline = "settled" if self._belief.settled else "settling"
        if headline != self._headline:
            self._headline = headline
            self._outbox.append(Notice(headline))
