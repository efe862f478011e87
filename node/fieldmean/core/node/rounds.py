"""A node's rounds with its neighbours.

Rules:
- A round opens by sending one share, and closes when every neighbour has answered or at the
  deadline. Without faults, neighbours are in lockstep and the run is the paper's.
- The next opens after the period, or as soon as a neighbour opens it. A node that finds itself
  behind leaps to its neighbours' round.
- A link is present in round t if a draw from the assignment's seed says so. Both ends agree.
- A link that stays silent loses its flow, as if the topology service had removed it.
"""

import math

from fieldmean.core import draws
from fieldmean.core.algorithms.flow_ledger import FlowLedger
from fieldmean.core.algorithms.push_sum_ledger import PushSumLedger
from fieldmean.core.errors import RejectedError
from fieldmean.core.messages import Assignment, Share
from fieldmean.core.node.estimate import Estimator
from fieldmean.core.node.pace import LEAST_WAIT_S, Pace
from fieldmean.core.node.peers import Peer
from fieldmean.core.node.window import LocalMean

# A sender that hears no reply can run ahead by the length of the way back to it.
_DIRECTED_DEPTH = 256
_UNDIRECTED_DEPTH = 2
_LOSS_MEMORY_ROUNDS = 100


class Rounds:
    def __init__(self, node: str, assignment: Assignment, floor: int, now: float) -> None:
        self.round = 0
        self.value = 0.0  # y(t), or mu(t) / v(t)
        self.excess = 0.0  # y - z, in the sensor's unit
        self.exact_excess = 0  # the same in sub-units
        self.present: tuple[str, ...] = ()
        self.missed = 0
        self.estimator = Estimator()
        self.peers: dict[str, Peer] = {}
        self._node = node
        self._floor = floor  # neighbours would take an earlier round for a replay
        self._is_open = False
        self.pace = Pace(assignment.rules)
        self._recent_expected = self._recent_missed = 0.0
        self.assignment = assignment
        self.ledger = self._new_ledger()
        self.assign(assignment, now)

    @property
    def loss(self) -> float:
        return self._recent_missed / self._recent_expected if self._recent_expected else 0.0

    @property
    def is_finished(self) -> bool:
        return 0 < self.assignment.rules.last_round <= self.round

    def assign(self, assignment: Assignment, now: float) -> None:
        old, self.assignment = self.assignment, assignment
        rules = self.pace.rules = assignment.rules
        if (assignment.epoch, rules.arithmetic_key) != (old.epoch, old.rules.arithmetic_key):
            self.ledger, self.peers, self._is_open = self._new_ledger(), {}, False
        depth = _DIRECTED_DEPTH if rules.directed else _UNDIRECTED_DEPTH
        peers = {}
        for name, generation in assignment.neighbors.items():
            peer, key = self.peers.get(name), generation ^ assignment.epoch
            if peer is None or peer.key != key:
                peer = Peer(key, depth, now)
                self._forget(name)
            peers[name] = peer
        if self.round and peers != self.peers:
            self.estimator.disturb(self.round + 1)
        self.peers = peers
        self.ledger.relink(assignment)
        self.estimator.configure(float(rules.resolution), assignment.survey_rounds)
        self._link_keys = {
            name: draws.link_key(rules.seed, self._node, name, directed=rules.directed)
            for name in (assignment.out_neighbors if rules.directed else assignment.neighbors)
        }

    def receive(self, sender: str, share: Share, *, lost: bool) -> None:
        peer = self.peers.get(sender)
        if peer is None:
            raise RejectedError("non-neighbour")
        if share.key != peer.key:
            raise RejectedError("other-epoch", "from another run of that node, or other settings")
        if not (self.ledger.is_plausible(share) and self.estimator.is_plausible(share)):
            raise RejectedError("implausible", "its numbers are out of range")
        peer.accept(share, self.round if self._is_open else self._own_next_round(), lost=lost)

    def pause_expiry(self, now: float) -> None:
        """Silence proves nothing about the neighbours while this node has no broker."""
        for peer in self.peers.values():
            peer.heard_at = now

    def due_at(self) -> float:
        """When the open round closes, or the next opens."""
        if self.is_finished or not (self.round or self.assignment.round):
            return math.inf
        return self._closes_at() if self._is_open else self._opens_at()

    def is_ready_to_open(self, now: float) -> bool:
        """Close the open round if it is over, and say whether the next one is due."""
        if self._is_open and self.due_at() <= now:
            self._close(now)
        return not self._is_open and self.due_at() <= now

    def open(self, local: LocalMean, now: float) -> Share:
        rules = self.assignment.rules
        waiting = [peer.pending[0][0] for peer in self.peers.values() if peer.pending]
        self.round = max([self._own_next_round(), *waiting])
        if rules.last_round:
            self.round = min(self.round, rules.last_round)
        self.pace.note_opening(now)
        self._is_open = True
        chance = rules.link_probability
        self.present = tuple(
            name
            for name, key in self._link_keys.items()
            if chance == 1 or draws.uniform(key, self.round) < chance
        )
        share = Share(round=self.round, key=self.assignment.generation ^ self.assignment.epoch)
        scale = self.ledger.scale
        self.exact_excess = self.ledger.excess
        self.excess = scale.to_float(self.exact_excess)
        local_mean = scale.local_mean(local.total, local.count)
        self.value = self.ledger.open_round(local_mean, self.present, share)
        self.estimator.open_round(self.value, self._live_links(), share)
        return share

    def _closes_at(self) -> float:
        rules = self.assignment.rules
        unheard = [peer for peer in self.peers.values() if not peer.has_answered(self.round)]
        if not unheard:
            return -math.inf
        # A node that hears nobody takes its time, rather than racing ahead of the cluster.
        if len(unheard) == len(self.peers) or any(peer.awaited for peer in unheard):
            return self.pace.opened_at + rules.deadline_s
        return self.pace.opened_at + min(rules.deadline_s, max(rules.period_s, LEAST_WAIT_S))

    def _opens_at(self) -> float:
        if any(peer.pending for peer in self.peers.values()):
            return -math.inf
        return self.pace.next_at(alone=not self.peers)

    def _close(self, now: float) -> None:
        self._is_open = False
        heard = {}
        for name, peer in self.peers.items():
            if share := peer.take(self.round, now):
                heard[name] = share
                if peer.gone:
                    peer.gone = False
                    self.estimator.disturb(self.round + 1)
            elif peer.silent and not peer.gone:
                self.estimator.disturb(self.round + 1)
                if peer.is_overdue(now):
                    peer.gone = self._forget(name)
        self.ledger.close_round(heard, self.present)
        self.estimator.close_round(heard, self._live_links())
        missed = len(self.peers) - len(heard)
        keep = 1 - 1 / _LOSS_MEMORY_ROUNDS
        self.missed += missed
        self._recent_missed = self._recent_missed * keep + missed
        self._recent_expected = self._recent_expected * keep + len(self.peers)

    def _own_next_round(self) -> int:
        return self.round + 1 if self.round else max(self.assignment.round, self._floor + 1)

    def _live_links(self) -> list[str]:
        return [name for name, peer in self.peers.items() if not peer.gone]

    def _forget(self, name: str) -> bool:
        """Take back what crossed a link. Push-sum cannot, and waits for a new epoch."""
        if isinstance(self.ledger, PushSumLedger):
            return False
        self.ledger.forget(name)
        return True

    def _new_ledger(self) -> FlowLedger | PushSumLedger:
        rules = self.assignment.rules
        return (PushSumLedger if rules.directed else FlowLedger)(self._node, rules)
