"""The dashboard in Prometheus's text format."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fieldmean.core.monitor.dashboard import Dashboard

_CLUSTER = {
    "round": "The round that the figures describe",
    "nodes": "Nodes that contribute to the average",
    "average": "Mean of the nodes' estimates",
    "target": "Mean of the nodes' local means",
    "disagreement": "Largest estimate less the smallest",
    "tracking_error": "Mean distance of the estimates from the target",
    "error": "Mean distance of the estimates from the true mean",
    "mass_drift": "Sum of y less sum of z",
    "settled": "1 if the average can be trusted",
    "split": "1 if the network is in pieces",
    "topology_online": "1 if a topology service is leading",
}
_NODE_GAUGES = {
    "estimate": ("estimate", "The node's estimate of the average"),
    "local": ("local_mean", "The mean of the node's own samples"),
    "loss": ("loss_ratio", "Recent share of its neighbours' messages that the node missed"),
    "last_heard_s": ("last_heard_seconds", "Time since the node's last heartbeat"),
}
_NODE_COUNTERS = {
    "samples": "Readings taken",
    "faults": "Readings skipped",
    "dropped": "Messages that the node refused",
}


class _DashboardCollector(Collector):
    def __init__(self, dashboard: Dashboard, cluster: str) -> None:
        self._dashboard, self._cluster = dashboard, cluster

    def collect(self) -> Iterator[Metric]:
        dashboard = self._dashboard
        yield self._gauge("stale", "1 if the monitor has no broker", dashboard.stale)
        if dashboard.stale:
            return
        for name, meaning in _CLUSTER.items():
            if (value := getattr(dashboard, name)) is not None:
                yield self._gauge(name, meaning, value)
        labels = ["cluster", "node"]
        families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {
            field: GaugeMetricFamily(f"fieldmean_node_{name}", meaning, labels=labels)
            for field, (name, meaning) in _NODE_GAUGES.items()
        }
        for field, meaning in _NODE_COUNTERS.items():
            families[field] = CounterMetricFamily(f"fieldmean_node_{field}", meaning, labels=labels)
        up = GaugeMetricFamily("fieldmean_node_up", "1 if the node is taking part", labels=labels)
        for member in dashboard.members:
            up.add_metric([self._cluster, member.id], member.status == "ok")
            if member.estimate is not None:
                for field, family in families.items():
                    family.add_metric([self._cluster, member.id], getattr(member, field))
        yield from (up, *families.values())

    def _gauge(self, name: str, meaning: str, value: float) -> Metric:
        family = GaugeMetricFamily(f"fieldmean_{name}", meaning, labels=["cluster"])
        family.add_metric([self._cluster], value)
        return family


def exposition(dashboard: Dashboard, cluster: str) -> bytes:
    registry = CollectorRegistry()
    registry.register(_DashboardCollector(dashboard, cluster))
    return generate_latest(registry)
