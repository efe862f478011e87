"""Keeps a node that comes and goes from holding the cluster unsettled, as BGP damps a route.

Rules:
- Each return is a strike, and strikes wear off with time.
- The first two cost nothing. After that, a node must stay for twice as long at each before it is
  admitted again.
- When more than half of the nodes are flapping the fault is the network's, and nobody is held back.
"""

import math
from dataclasses import dataclass

_FREE_RETURNS = 2
_FIRST_WAIT_S = 8.0
_LONGEST_WAIT_S = 128.0  # raising it keeps a node that has been mended out for longer
_STRIKE_LASTS_S = 120.0
_MOST_STRIKES = _FREE_RETURNS + 1 + math.log2(_LONGEST_WAIT_S / _FIRST_WAIT_S)
_REMEMBERED = 100  # nodes that have left


@dataclass(slots=True)
class _Record:
    generation: int
    strikes: float = 0.0
    struck_at: float = 0.0
    wait_s: float = 0.0


class Damping:
    def __init__(self) -> None:
        self._here: dict[str, _Record] = {}
        self._left: dict[str, _Record] = {}
        self.due_at = math.inf  # when the next wait ends

    def review(self, generations: dict[str, int], now: float) -> dict[str, str]:
        """Given those who are ready to take part, why some of them must wait."""
        for node in [n for n, each in self._here.items() if generations.get(n) != each.generation]:
            self._left[node] = self._here.pop(node)
        for node in [node for node in generations if node not in self._here]:
            if node in self._left:
                self._here[node] = record = self._left.pop(node)
                record.generation = generations[node]
                _strike(record, now)
            else:
                self._here[node] = _Record(generations[node])
        for node in list(self._left)[:-_REMEMBERED]:
            del self._left[node]
        waiting = {n: each for n, each in self._here.items() if now < each.struck_at + each.wait_s}
        if 2 * len(waiting) > len(generations):
            for record in waiting.values():
                record.wait_s = 0.0
            waiting = {}
        self.due_at = min((e.struck_at + e.wait_s for e in waiting.values()), default=math.inf)
        return {
            node: f"it keeps coming and going, and is admitted once it stays for {each.wait_s:g} s"
            for node, each in waiting.items()
        }


def _strike(record: _Record, now: float) -> None:
    left = max(0.0, record.strikes - (now - record.struck_at) / _STRIKE_LASTS_S)
    record.strikes, record.struck_at = min(left + 1, _MOST_STRIKES), now
    excess = round(record.strikes) - _FREE_RETURNS
    record.wait_s = _FIRST_WAIT_S * 2 ** (excess - 1) if excess > 0 else 0.0
