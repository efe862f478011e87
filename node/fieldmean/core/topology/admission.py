"""Who may take part, and why the others may not."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from fieldmean.core import graphs
from fieldmean.core.house.quorum import Quorum
from fieldmean.core.limits import MAX_DEGREE, MAX_NODES
from fieldmean.core.messages import (
    BOARD_NEEDS_RELAY,
    MANY_NEED_RELAY,
    RELAY_REVISION,
    WEIGHT_NEEDS_RELAY,
    WITHDRAWN_REST_REVISION,
    Status,
)
from fieldmean.core.presence import Roll
from fieldmean.core.settings import Rules
from fieldmean.core.units import are_convertible, canonical_unit, chosen_unit

_FULL = f"the cluster would have more than {MAX_NODES} sensors"


class Admitted(NamedTuple):
    graph: graphs.Graph
    refusals: dict[str, str]
    shortfall: str  # why nobody is admitted, if that is for want of other sensors


def cluster_unit(candidates: dict[str, Status], current: str) -> str:
    """The current unit stays while any node has it. Otherwise the cluster takes that of a node
    that has begun, or else the commonest."""
    units = Counter(_proposed_unit(status) for status in candidates.values() if status.unit)
    if current in units:
        return current
    for status in candidates.values():
        if status.round and status.unit:
            return _proposed_unit(status)
    return units.most_common(1)[0][0] if units else ""


def _proposed_unit(status: Status) -> str:
    """A board in °F that is first to start must not turn a thermostat's °C into °F."""
    return canonical_unit(status.unit) if status.fixed_unit else status.unit


def admit(
    candidates: dict[str, Status],
    waiting: dict[str, str],
    unit: str,
    rules: Rules,
    plan: graphs.GraphPlan,
    quorum: Quorum,
) -> Admitted:
    members: list[str] = []
    refusals = {}
    room = MAX_NODES  # for sensors
    # Those already in the cluster come first, so a newcomer never displaces them.
    for node in sorted(candidates, key=lambda node: not candidates[node].round):
        why = (
            _misfit(candidates[node], unit, rules)
            or plan.refusal(node, len(members))
            or waiting.get(node)
            or (_FULL if candidates[node].sensors_offered > room else "")
        )
        if why:
            refusals[node] = why
        else:
            members.append(node)
            room -= candidates[node].sensors_offered
    graph = plan.build(members, rules.seed, directed=rules.directed)
    for node in reversed(members):
        if graphs.degree_of(graph, node) > MAX_DEGREE:
            graph.remove_node(node)
            refusals[node] = f"it would have more than {MAX_DEGREE} neighbours"
    # Being kept out is what a node of any release understands as "do not settle".
    parts = graphs.parts(graph) if quorum.needed > 1 else []
    counts = [sensors_in(part, candidates) for part in parts]
    are_nodes = all(status.sensors is None for status in candidates.values())
    for part, count in zip(parts, counts, strict=True):
        if why := quorum.shortfall(count, are_nodes=are_nodes):
            graph.remove_nodes_from(part)
            refusals |= dict.fromkeys(part, why)
    if graph or quorum.needed == 1:
        return Admitted(graph, refusals, shortfall="")
    return Admitted(graph, refusals, quorum.shortfall(max(counts, default=0), are_nodes=are_nodes))


def sensors_in(nodes: Iterable[str], candidates: dict[str, Status]) -> int:
    return sum(candidates[node].sensors_offered for node in nodes)


def is_candidate(status: Status) -> bool:
    """Whether a node has a reading. One with a weight or many sensors may call itself withdrawn
    all the same."""
    return status.status in ("online", "refused") or status.weighted or bool(status.sensors)


def candidates_in(roll: Roll) -> dict[str, Status]:
    return {node: each.status for node, each in roll.present.items() if is_candidate(each.status)}


def has_rest_to_learn(status: Status, rules: Rules) -> bool:
    """Whether a withdrawn node needs an assignment: to learn of `--rest`, or that it has ended."""
    is_withdrawn = status.status == "withdrawn" and not (status.listens or is_candidate(status))
    can_rest = status.revision >= WITHDRAWN_REST_REVISION
    return is_withdrawn and can_rest and bool(rules.rest_s or status.topology)


def unable(status: Status, unit: str, rules: Rules) -> str:
    """Why a node or a listener cannot follow this algorithm, in this unit; empty if it can."""
    if rules.relayed and status.revision < RELAY_REVISION:
        return "its release does not know --algorithm relay: upgrade it to 0.3 or later"
    if status.relay_only and not rules.relayed:
        return BOARD_NEEDS_RELAY
    if status.fixed_unit and status.unit and unit and status.unit != unit:
        advice = f"give it readings in {unit}"
        if chosen_unit(status.unit) == status.unit and are_convertible(status.unit, unit):
            advice += f", or give the hub --cluster-unit {status.unit}"
        return f"it cannot convert {status.unit} to the cluster's {unit}: {advice}"
    return ""


def _misfit(status: Status, unit: str, rules: Rules) -> str:
    if why := unable(status, unit, rules):
        return why
    if status.weighted and not rules.relayed:
        return WEIGHT_NEEDS_RELAY
    if status.sensors is not None and not rules.relayed:
        return MANY_NEED_RELAY
    if status.unit and status.unit != unit:
        if not are_convertible(status.unit, unit):
            return f"its unit {status.unit} cannot be converted to the cluster's {unit}"
        if not status.revision:
            return f"its release cannot convert {status.unit} to the cluster's {unit}: upgrade it"
    if rules.outliers and not status.revision:
        return "its release cannot clip its mean, as --outliers needs: upgrade it"
    return ""
