"""What live nodes show in a crash loop, beside a frozen broker, over a slow link and at rest."""

import asyncio
import json
import signal
import threading
import time
from functools import partial
from typing import Any

from benchmarks.harness import new_rig, report, side_by_side
from benchmarks.watched import WatchedCluster
from tests.simulator.clusters import TWO_QUANTA, rooms
from tests.support.live import free_port, wait_for

_DRIFT_PER_S = 0.04
_DELAY_S = 0.05
_REST_S = 30


def _crash_loop(period: object, rig: Any) -> tuple[float, float]:
    """The healthy nodes' largest error in a minute of drift, and in its last two seconds."""
    values = {f"n{n}": value for n, value in enumerate([20, 17, 18, 19, 20, 21, 22, 23], start=1)}
    cluster = WatchedCluster(rig, list(values.values()), "--period", period)
    began = time.monotonic()
    for second in range(1, 61):
        time.sleep(max(0, began + second - time.monotonic()))
        if second % 6 == 0:
            cluster.kill("n1")
            cluster.start("n1", 20 + _DRIFT_PER_S * second)
        for name, node in cluster.nodes.items():
            node.read(round(values[name] + _DRIFT_PER_S * second, 2))
    errors = [
        (at - began, abs(state["estimate"] - 20 - _DRIFT_PER_S * int(at - began)))
        for at, name, state in cluster.since(began)
        if name != "n1"
    ]
    return max(error for _, error in errors), max(error for at, error in errors if at > 58)


def _frozen_broker(rig: Any) -> tuple[float, float]:
    """Seconds until the last node is unsettled, and the furthest estimate in the next 30."""
    cluster = WatchedCluster(rig, [10, 20, 30], node_flags=("--output", "-"))
    frozen_at = time.time()
    rig.broker.process.send_signal(signal.SIGSTOP)
    time.sleep(30)
    logs = [node.process.log.splitlines() for node in cluster.nodes.values()]
    rig.broker.process.send_signal(signal.SIGCONT)
    shown = [[json.loads(line) for line in log if line.startswith("{")] for log in logs]
    shown = [[line for line in lines if line["updated_at"] > frozen_at] for lines in shown]
    assert not any(lines[-1]["settled"] for lines in shown)
    unsettled_at = [next(e["updated_at"] for e in lines if not e["settled"]) for lines in shown]
    off = max(abs(line["estimate"] - 20) for lines in shown for line in lines)
    return max(unsettled_at) - frozen_at, off


def _start_delaying(port: int, to_port: int) -> None:
    """A relay that holds everything back, in both directions, for as long as this process runs."""

    async def carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        later = asyncio.get_running_loop().call_later
        try:
            while data := await reader.read(65536):
                later(_DELAY_S, lambda data=data: writer.is_closing() or writer.write(data))
        except ConnectionError:
            pass
        later(_DELAY_S, writer.close)

    async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", to_port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    async def serve() -> None:
        await (await asyncio.start_server(join, "127.0.0.1", port)).serve_forever()

    threading.Thread(target=asyncio.run, args=(serve(),), daemon=True).start()


def _slow_link(rig: Any) -> tuple[float, int]:
    """Seconds to answer a step, and the shares missed since the start."""
    _start_delaying(port := free_port(), rig.mosquitto().port)
    cluster = WatchedCluster(rig, rooms(10), node_flags=("--broker", f"127.0.0.1:{port}"))
    seconds = _step_s(cluster)
    return seconds, sum({name: state["missed"] for _, name, state in cluster.states}.values())


def _rest(rig: Any) -> tuple[float, float, float]:
    """A node's messages a second and bytes a day, and the seconds to answer a step."""
    cluster = WatchedCluster(rig, rooms(10), "--rest", _REST_S)
    tap = rig.tap(topic="fieldmean/default/node/#")

    def is_resting() -> bool:
        return any(status.get("next_beat_s") == _REST_S for status in tap.all("node/n1/status"))

    wait_for(is_resting, "the longest rest", 300)
    time.sleep(_REST_S / 2)
    tap.heard.clear()
    time.sleep(observed_s := 3 * _REST_S)
    sizes = [len(payload) for payloads in list(tap.heard.values()) for payload in payloads]
    node_seconds = len(cluster.nodes) * observed_s
    return len(sizes) / node_seconds, sum(sizes) / node_seconds * 86_400, _step_s(cluster)


def _step_s(cluster: WatchedCluster) -> float:
    began = time.monotonic()
    cluster.nodes["n1"].read(40)
    return cluster.right_at(began) - began


def faults() -> None:
    with new_rig() as rig:  # alone, as a machine that is busy starting processes misses deadlines
        slow = _slow_link(rig)
    auto, fixed, frozen, rest = side_by_side(
        partial(_crash_loop, "auto"), partial(_crash_loop, 1), _frozen_broker, _rest
    )
    report("beside a crash loop, auto", f"at most {auto[0]:.3f} off", auto[0] <= 0.1)
    figure = f"at most {fixed[0]:.3f} off, and {fixed[1]:.3f} after a minute"
    report("beside a crash loop, --period 1", figure, fixed[1] <= 0.2)
    figure = "unsettled after {:.1f} s, held within {:.3f}".format(*frozen)
    report("a frozen broker", figure, frozen[0] <= 5 and frozen[1] <= TWO_QUANTA)
    figure = "a step in {:.1f} s, {} shares missed".format(*slow)
    report("50 ms to the broker and 50 ms back", figure, not slow[1])
    figure = f"{rest[0]:.2f} messages/s, {rest[1] / 1e6:.2f} MB a day; a step in {rest[2]:.2f} s"
    report("a node at --rest 30s", figure, rest[0] <= 0.15 and rest[1] <= 2.5e6 and rest[2] <= 1)
