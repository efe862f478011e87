"""The part of a share that `relay` adds."""

from typing import Annotated, Any

from pydantic import Field

from fieldmean.core.limits import MAX_DEGREE, MAX_NODES, MAX_OUTLIERS, WEIGHT_STEPS
from fieldmean.core.messages import Entry, NodeId, Share, Tally
from fieldmean.wire.integers import Integer, exact

_Nodes = Annotated[int, Field(ge=1, le=MAX_NODES)]
# Weights are left out where they are all 1.
_Sums = (
    tuple[_Nodes, Integer, Integer, Integer]
    | tuple[_Nodes, Integer, Integer, Integer, Integer, Integer]
)
_Entry = tuple[Integer, NodeId] | tuple[Integer, NodeId, Integer]
# Each tally leaves out one branch of the tree, so together they name at most twice as many as one.
_MOST_ENTRIES = 4 * (MAX_OUTLIERS + 1)
Sums = Annotated[dict[str, _Sums], Field(max_length=MAX_DEGREE + 1)]
Entries = Annotated[tuple[_Entry, ...], Field(max_length=_MOST_ENTRIES)]


def relayed_fields(message: Share) -> dict[str, object]:
    """The tallies mostly name the same extremes, so those are listed once, and picked by bits."""
    entries = sorted({entry for tally in message.tallies.values() for entry in tally.extremes})
    bits = {entry: 1 << place for place, entry in enumerate(entries)}
    tallies = {}
    for name, (nodes, total, squares, *weighed, extremes) in message.tallies.items():
        weights = weighed if weighed != _unweighed(nodes, total) else ()
        picked = sum(bits[entry] for entry in set(extremes))
        tallies[name] = [*map(exact, (nodes, total, squares, picked, *weights))]
    listed = [
        [exact(value), node, exact(weight)][: 2 + (weight != WEIGHT_STEPS)]
        for value, node, weight in entries
    ]
    fields = {"n": message.next_ms, "t": tallies, "m": listed, "a": message.answers}
    return {name: value for name, value in fields.items() if value}


def tallies_in(wire: Any) -> dict[str, Tally]:
    entries, tallies = sorted(Entry(*each) for each in wire.m), {}
    for name, (nodes, total, squares, picked, *weights) in wire.t.items():
        weight, weighted_total = weights or _unweighed(nodes, total)
        extremes = tuple(dict.fromkeys(e for at, e in enumerate(entries) if picked >> at & 1))
        tallies[name] = Tally(nodes, total, squares, weight, weighted_total, extremes)
    return tallies


def _unweighed(nodes: int, total: int) -> list[int]:
    return [nodes * WEIGHT_STEPS, total * WEIGHT_STEPS]
