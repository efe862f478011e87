"""What live processes cost."""

import sys
import time
from statistics import fmean, median
from typing import Any

import psutil

from benchmarks.harness import MAX_NODE_MB, PEERS, cpu_s, final_dashboard, new_rig, report
from tests.support.live import wait_for
from tests.support.sites import RunningSite

_OBSERVED_S = 60
_LEAST_OF_BARE_RATE = 0.5


def bare_rate(kind: str, count: int = 10, rounds: int = 3000) -> float:
    with new_rig() as rig:
        port, script = rig.mosquitto().port, PEERS / "bare_aiomqtt.py"
        peers = [
            rig.spawn([sys.executable, script, port, rank, count, rounds, kind])
            for rank in range(count)
        ]
        assert not any(peer.wait(300) for peer in peers)
        return min(float(peer.log) for peer in peers)


def speed() -> None:
    runs = [
        (
            final_dashboard("demo", "--rounds", 3000)["rounds_per_second"],
            *map(bare_rate, ("plain", "tuned")),
        )
        for _ in range(3)
    ]
    ours, plain, tuned = map(median, zip(*runs, strict=True))
    report(
        "rounds/s, 10 nodes", f"fieldmean {ours:.0f}, bare aiomqtt {plain:.0f}, tuned {tuned:.0f}"
    )
    report(
        "against bare aiomqtt",
        f"{ours / plain:.2f} ({ours / tuned:.2f} of tuned)",
        ours / plain >= _LEAST_OF_BARE_RATE,
    )


def _observe(count: int, *, then_hurry: bool = False) -> dict[str, Any]:
    """A cluster at one round a second, watched for a minute."""
    with new_rig() as rig:
        broker = rig.mosquitto()
        tap = rig.tap()
        others = {
            "broker": broker.process,
            "topology": rig.start("topology", "--expect", count, "--period", 1),
            "monitor": rig.start("monitor"),
        }
        names = [f"n{number}" for number in range(count)]
        nodes = [rig.start("node", "--id", name, "--source", "gaussian") for name in names]
        wait_for(lambda: len(tap.heard["fieldmean/default/node/n0/share"]) > 10, "round 10", 600)
        watched = {name: psutil.Process(process.pid) for name, process in others.items()}
        watched |= {name: psutil.Process(node.pid) for name, node in zip(names, nodes, strict=True)}
        tap.heard.clear()
        before = {name: cpu_s(process) for name, process in watched.items()}
        time.sleep(_OBSERVED_S)
        cpu = {
            name: (cpu_s(process) - before[name]) / _OBSERVED_S for name, process in watched.items()
        }
        heard = {topic: list(payloads) for topic, payloads in list(tap.heard.items())}
        members = tap.all("dashboard")[-1]["members"]
        assert [member["status"] for member in members] == ["ok"] * count

        def size(node: str, kind: str) -> int:
            return sum(map(len, heard[f"fieldmean/default/node/{node}/{kind}"]))

        shares = [
            payload for topic in heard if topic.endswith("/share") for payload in heard[topic]
        ]
        traffic = [
            sum(size(member["id"], kind) for kind in ("share", "state", "status", "status"))
            + sum(size(other, "share") for other in member["hears"])
            for member in members
        ]
        return {
            "memory": max(watched[name].memory_info().rss for name in names) / 1e6,
            "node cpu": fmean(cpu[name] for name in names),
            "other cpu": ", ".join(f"{name} {cpu[name]:.2%}" for name in others),
            "share": fmean(map(len, shares)),
            "traffic": fmean(traffic) / _OBSERVED_S,
            "rounds": len(shares) / count / _OBSERVED_S,
            "missed": sum(member["missed"] for member in members),
            "hurry": then_hurry and _hurry(rig, others["topology"], nodes[0]),
        }


def _hurry(rig: Any, topology: Any, victim: Any) -> tuple[float, set[str], float]:
    """After a death under `auto`: the seconds to settle, who was ever missing, and the CPU load."""
    topology.stop()
    rig.start("topology").wait_for_log(" links")
    tap = rig.tap(topic="fieldmean/default/dashboard")
    count, began = tap.next("dashboard")["nodes"], time.monotonic()
    victim.kill()
    psutil.cpu_percent()  # the next call gives the load since this one

    def has_settled() -> bool:
        board = tap.next("dashboard")
        return bool(board["settled"] and board["nodes"] < count)

    wait_for(has_settled, "the cluster to settle", 300)
    boards = tap.all("dashboard")
    missing = {node for board in boards for node in (*board["late"], *board["departed"])}
    return time.monotonic() - began, missing, psutil.cpu_percent()


def footprint() -> None:
    small, large = _observe(20), _observe(200, then_hurry=True)
    report("a node's resident memory", f"{small['memory']:.1f} MB", small["memory"] <= MAX_NODE_MB)
    report("a node's CPU", f"{small['node cpu']:.2%} of a core", small["node cpu"] <= 0.005)
    report("share payload", f"{small['share']:.0f} bytes", small["share"] <= 120)
    figure = f"{large['missed']} missed since round 1, {large['rounds']:.2f} rounds/s"
    report("200 nodes", figure, not large["missed"])
    figure = f"{small['traffic']:.0f} bytes/s at 20 nodes, {large['traffic']:.0f} at 200"
    report("a node's payload traffic", figure, large["traffic"] <= 1.05 * small["traffic"])
    report("CPU at 200 nodes", large["other cpu"])
    seconds, missing, load = large["hurry"]
    figure = (
        f"settled in {seconds:.0f} s, {len(missing) - 1} others late or departed, "
        f"all cores {load:.0f}% busy"
    )
    report("200 nodes that hurry after a death", figure, missing == {"n0"})


def memory() -> None:
    """The largest nodes: under TLS, each with a state file, and with the sources that load most."""
    with new_rig() as rig:
        site, log = RunningSite(rig), rig.folder / "log.csv"
        site.manage("add", "c")
        broker = site.start_broker()
        rows = (f"{1_700_000_000 + 60 * n},{15 + n % 1000 / 100:.2f},50\n" for n in range(20_000))
        log.write_text("time,t,rh\n" + "".join(rows))
        site.start("topology", "topology", "--algorithm", "relay")
        sources = {
            "a": "gaussian",
            "b": "mqtt:room --field t --window 5m --weight-topic occupied --publish average",
            "c": f"csv:{log} --column t --follow",
        }
        nodes = {
            source: site.start(name, "node", "--state-dir", rig.folder, "--source", *source.split())
            for name, source in sources.items()
        }
        nodes["gaussian"].wait_for_log("settled at")
        time.sleep(_OBSERVED_S)
        for source, node in nodes.items():
            size = psutil.Process(node.pid).memory_info().rss / 1e6
            kind = source.partition(":")[0]
            report(f"memory under TLS, {kind}", f"{size:.1f} MB", size <= MAX_NODE_MB)
        broker.stop()  # killing its script would leave Mosquitto running
