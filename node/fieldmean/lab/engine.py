"""The update rules for all nodes at once, on lists of links.

The undirected algorithms use the same integers as `core.gossip.steps`, and so give the same values.
Push-sum uses floats.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from fieldmean.core.fixed import ONE
from fieldmean.core.gossip.push_sum_ledger import MIN_SENDING_WEIGHT, WEIGHT_ONE
from fieldmean.core.gossip.scale import Scale
from fieldmean.core.graphs import Graph
from fieldmean.core.limits import MOMENTUM_SCALE
from fieldmean.lab.brake import Brakes
from fieldmean.lab.fencing import Fencing
from fieldmean.lab.momentum import momentum_for
from fieldmean.lab.network import Network
from fieldmean.lab.steps import STEPS, Array, Links


def integer_type(largest: float | Fraction) -> Any:
    """Machine integers where they cannot overflow, and otherwise Python's: slow, but exact."""
    return np.int64 if largest < 2**62 else object


class UndirectedEngine:
    """y(t+1) = W Q(y) + y - Q(y) + z~(t+1) - z~(t). Without `repair`, the paper's bare rule."""

    def __init__(
        self, network: Network, momentum: int, largest: float, *, repair: bool = True
    ) -> None:
        self._network, self._momentum, self._repair = network, momentum, repair
        self._scale = Scale(network.rules)
        self.fencing: Fencing | None = None
        headroom = 8 * (MOMENTUM_SCALE if momentum else 1) * (network.size if network.loss else 1)
        self._type = integer_type((largest + 1) * self._scale.per_unit * headroom)
        self._excess = np.zeros(network.size, self._type)
        # Each link's flow as its owner and as its other end hold it, and the owner's last step.
        self._flow, self._other_flow, self._step = np.zeros((3, len(network.first)), self._type)
        self._brakes: Brakes | None = None
        if network.rules.has_momentum:
            self._brakes = Brakes(network.size, self._scale.quantum, self._type)

    @property
    def drift(self) -> float:
        return self._scale.to_float(int(self._excess.sum(dtype=object)))

    def open_round(self, total: Array, count: Array, decimals: int) -> Array:
        """y(t), from each node's sum of samples in units of 10^-decimals."""
        scale = self._scale
        factor, divisor = (scale.per_unit / (10**decimals * scale.precision)).as_integer_ratio()
        kind = integer_type(
            2 * (int(np.abs(total).max()) * factor + int(count.max()) * divisor) + factor
        )
        total, count = total.astype(kind, copy=False), count.astype(kind, copy=False)
        steps = (2 * factor * total + divisor * count) // (2 * divisor * count)
        means = steps.astype(self._type, copy=False) * scale.precision
        if self.fencing:
            means = np.array(self.fencing.clip(means.tolist()), self._type)
        self._means, self._values = means, means + self._excess
        numerator, denominator = scale.per_unit.as_integer_ratio()
        # Above 2^53 a float would round twice, and differ from a live node in its last digit.
        exact = int(np.abs(self._values).max()) * denominator < 2**53 > numerator
        values = self._values if exact else self._values.astype(object)
        return np.asarray(values * denominator / numerator, np.float64)

    def close_round(self, round_: int) -> None:
        network = self._network
        present = network.present(round_)
        degrees = network.degrees(present)
        if self._brakes:
            degrees = self._brakes.degrees(degrees, round_, self._means, self._values)
        if self.fencing:
            is_ready = self.fencing.is_ready
            present = present & is_ready[network.first] & is_ready[network.second]
        divisors = 1 + np.maximum(degrees[network.first], degrees[network.second])
        levels = self._quantize(self._values)
        gaps = (levels[network.second] - levels[network.first]) * self._scale.quantum
        owner_heard = network.arrives(round_, forward=False)
        other_heard = network.arrives(round_, forward=True)
        if self._brakes:
            apart = present & (np.abs(gaps) > self._scale.quantum)
            self._brakes.were_apart[network.first[apart & owner_heard]] = True
            self._brakes.were_apart[network.second[apart & other_heard]] = True
        divisors = divisors.astype(self._type, copy=False)
        links = Links(gaps, divisors, self._scale.quantum, self._step, self._momentum)
        step = STEPS[network.rules.algorithm](links) * present
        if not network.loss:
            self._step, change, other_change = step, step, -step
        else:
            change = step * owner_heard
            repaired = -self._flow if self._repair else self._other_flow
            other_change = (repaired - step - self._other_flow) * other_heard
            self._step = change
            self._flow += change
            self._other_flow += other_change
        np.add.at(self._excess, network.first, change)
        np.add.at(self._excess, network.second, other_change)

    def _quantize(self, values: Array) -> Array:
        quantum, quantizer = self._scale.quantum, self._network.rules.quantizer
        if quantizer == "ceil":
            return -(-values // quantum)
        return np.asarray((values + (quantum // 2 if quantizer == "round" else 0)) // quantum)


class PushSumEngine:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._excess = np.zeros(network.size)
        self._weight = np.ones(network.size)
        self._means: Array | None = None
        self.fencing: Fencing | None = None
        # What has been sent over each link and not yet heard.
        self._value_due, self._weight_due = np.zeros((2, len(network.first)))

    @property
    def drift(self) -> float:
        return -float(self._value_due.sum())

    def open_round(self, total: Array, count: Array, decimals: int) -> Array:
        """mu(t) / v(t)."""
        last, self._means = self._means, np.asarray(total / count, np.float64) / 10.0**decimals
        if self.fencing:
            scale, shift = Scale(self._network.rules), ONE // 10**decimals
            pairs = zip(total.tolist(), count.tolist(), strict=True)
            means = self.fencing.clip([scale.local_mean(each * shift, n) for each, n in pairs])
            self._means = np.array([scale.to_float(mean) for mean in means])
        return np.asarray((self._excess + (self._means if last is None else last)) / self._weight)

    def close_round(self, round_: int) -> None:
        network = self._network
        assert self._means is not None
        present, heard = network.present(round_), network.arrives(round_, forward=True)
        able = self._weight >= MIN_SENDING_WEIGHT / WEIGHT_ONE
        if self.fencing:
            able &= self.fencing.is_ready
        portion = able / (1 + network.degrees(present))
        for held, kept, due in (
            (self._means + self._excess, self._excess, self._value_due),
            (self._weight.copy(), self._weight, self._weight_due),
        ):
            sent = (held * portion)[network.first] * present
            due += sent
            kept += np.bincount(network.second, due * heard, network.size)
            kept -= np.bincount(network.first, sent, network.size)
            due *= ~heard


Engine = UndirectedEngine | PushSumEngine


def new_engine(graph: Graph, network: Network, largest: float, *, repair: bool = True) -> Engine:
    """`largest` bounds the magnitude of a reading."""
    if network.rules.directed:
        return PushSumEngine(network)
    return UndirectedEngine(network, momentum_for(graph, network.rules), largest, repair=repair)
