"""Seconds until every live node is right: under `auto`, at `--period 1`, and for one subscriber."""

import queue
import socket
import time
from collections import defaultdict
from statistics import median
from typing import Any

import paho.mqtt.client as mqtt

from benchmarks.harness import new_rig, report, side_by_side
from benchmarks.watched import WatchedCluster
from tests.simulator.clusters import rooms

_TARGETS_S = {10: {"death": 1, "join": 1.5, "step": 1}, 50: {"death": 6, "join": 6, "step": 6}}
# More in a row would use up the nodes' budget for hurrying, and measure that instead.
_TRIALS = 3
_PAUSE_S = 3.3
_STEP = 15


def disturb(cluster: WatchedCluster, trials: int) -> dict[str, list[float]]:
    """The seconds for each event, and how far from both means any settled estimate was."""
    found = defaultdict(list)
    for trial in range(trials):
        for event in ("death", "join", "step"):
            time.sleep(_PAUSE_S)
            old, began, newcomer = cluster.mean, time.monotonic(), f"new{trial}"
            if event == "death":
                # The furthest from the mean, so that its death moves the mean by several quanta.
                nodes = cluster.nodes
                cluster.kill(max(nodes, key=lambda name: abs(nodes[name].value - old)))
            elif event == "join":
                cluster.start(newcomer, 30)
            else:
                node = next(iter(cluster.nodes.values()))
                node.read(round(node.value + _STEP, 2))
            ended = cluster.right_at(began)
            if event == "join":
                found["launch"].append(ended - began)
            found[event].append(
                ended - (cluster.first_beat_at[newcomer] if event == "join" else began)
            )
            found["off"] += [
                min(abs(state["estimate"] - mean) for mean in (old, cluster.mean))
                for _, _, state in cluster.since(began)
                if state["settled"]
            ]
    return found


def _central_s(rig: Any) -> dict[str, list[float]]:
    """A subscriber that adds up the readings is right as soon as a reading or a will arrives."""
    arrivals: queue.SimpleQueue[float] = queue.SimpleQueue()
    rig.tap(topic="reading/+").client.on_message = lambda *_: arrivals.put(time.monotonic())
    found = defaultdict(list)
    for _ in range(5):
        sensor = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        sensor.will_set("reading/a")
        sensor.connect("127.0.0.1", rig.broker.port)
        sensor.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not sensor.is_connected():
            sensor.loop()
        for event, payload in (("join", "30"), ("step", "45"), ("death", None)):
            began = time.monotonic()
            sensor.publish("reading/a", payload) if payload else sensor.socket().close()
            found[event].append(arrivals.get(timeout=10) - began)
    return found


def _fixed(count: int) -> Any:
    return lambda rig: disturb(WatchedCluster(rig, rooms(count), "--period", 1), 1)


def answers() -> None:
    auto = {}
    for count in _TARGETS_S:
        with new_rig() as rig:
            auto[count] = disturb(WatchedCluster(rig, rooms(count)), _TRIALS)
            central = _central_s(rig)
        figure = ", ".join(f"{e} {median(auto[count][e]):.2f}" for e in _TARGETS_S[count])
        report(f"{count} nodes under auto, before the comparison", figure)
    fixed = dict(zip(_TARGETS_S, side_by_side(*map(_fixed, _TARGETS_S)), strict=True))
    for count, targets in _TARGETS_S.items():
        for event, target_s in targets.items():
            times_s, slow_s = auto[count][event], fixed[count][event][0]
            ours_s = median(times_s)
            report(
                f"{count} nodes, seconds after a {event}",
                f"auto {ours_s:.2f} (most {max(times_s):.2f}), --period 1 {slow_s:.0f} "
                f"({slow_s / ours_s:.0f} times), one subscriber {median(central[event]):.4f}",
                ours_s <= target_s and (count > 10 or 15 * ours_s <= slow_s),
            )
        figure = f"{median(auto[count]['launch']):.2f}"
        report(f"{count} nodes, seconds from launching the newcomer's process", figure)
        off = max(auto[count]["off"]), max(fixed[count]["off"])
        report(
            f"{count} nodes, a settled estimate's distance from the old mean or the new",
            "auto at most {:.3f}, --period 1 {:.3f}".format(*off),
            max(off) <= 0.25,
        )
