"""The dashboard in words, shared by the terminal and the page."""

from fieldmean.core.ids import abridge
from fieldmean.core.monitor.dashboard import Dashboard


def verdict(dashboard: Dashboard) -> str:
    """Whether to trust the average, and if not, why."""
    match dashboard.status:
        case "stale":
            return "Stale: the monitor or its broker is not running."
        case "empty":
            return "No nodes yet."
        case "late":
            return f"Not heard from lately: {abridge(list(dashboard.late), 6)}."
        case "split":
            return f"Split into {len(dashboard.parts)} parts, each with its own average."
        case "settled":
            return "Settled: the nodes agree as closely as their readings allow."
    if not dashboard.round and not dashboard.topology_online:
        return "No topology service: each node has only its own mean."
    return "Settling: the nodes are still converging."


def figure(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"
