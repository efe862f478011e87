"""What other programs see on the broker."""

import json
import re
import subprocess

import psutil
import pytest

from tests.support.live import shows
from tests.support.needs import tool

FIELDS = "v round nodes average target disagreement tracking_error error mass_drift".split()


def numbers_in(value):
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [number for item in items for number in numbers_in(item)]
    return [value]


@pytest.mark.unforked
def test_the_dashboard_is_retained_json_and_shares_reach_only_neighbours(rig, write):
    broker = rig.mosquitto("allow_anonymous true\nlog_type debug\nlog_dest stderr")
    tap = rig.cluster([10, 20, 30, 60.5], "--graph", write("n1 n2\nn2 n3\nn3 n4\n"))
    command = [tool("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port), "-C", "1"]
    text = subprocess.check_output(
        [*command, "--retained-only", "-t", "fieldmean/default/dashboard"]
    )
    board = json.loads(text)
    assert list(board)[: len(FIELDS)] == FIELDS
    assert (board["nodes"], board["target"]) == (4, 30.125)

    sent = r"Sending PUBLISH to fieldmean-(n\d)-\w+ .*'fieldmean/default/node/(n\d)/share'"
    chain = {("n1", "n2"), ("n2", "n3"), ("n3", "n4")}
    assert set(re.findall(sent, broker.process.log)) == chain | {(b, a) for a, b in chain}
    assert {type(number) for number in numbers_in(tap.all("node/n2/share"))} == {int}
    assert "20" not in {str(number) for number in numbers_in(tap.all("node/n2/status")[0])}
    libraries = " ".join(part.path for part in psutil.Process(rig.nodes["n1"].pid).memory_maps())
    assert "pydantic" in libraries and "numpy" not in libraries


def test_bad_messages_are_dropped_counted_and_logged_at_a_bounded_rate(rig):
    tap = rig.cluster([10, 20, 60])
    old, recent = tap.all("node/n2/share")[1], tap.next("node/n2/share")
    heartbeat = tap.next("node/n2/status")
    bad = [b"", b"\xff", b"[" * 30_000, b"x" * 100_000, b'{"v":2}', b'{"v":1,"r":"soon"}']
    shares = [old | {"q": 10**6}, recent | {"r": 10**15, "q": 10**6}, recent | {"k": 1}]
    for _ in range(10):
        for topic in ("node/n2/share", "node/n2/state", "node/n2/status", "assign/n1", "topology"):
            for payload in bad:
                tap.publish(f"fieldmean/default/{topic}", payload)
        for share in shares:
            tap.publish("fieldmean/default/node/n2/share", share)
    tap.publish("fieldmean/default/node/<b>/status", heartbeat)
    board = tap.next("dashboard", lambda board: board["members"][0]["dropped"] >= 150)
    assert board["dropped"] >= 180
    tap.next("dashboard", lambda board: shows(board, 30, 3) and len(board["members"]) == 3)
    log = rig.nodes["n1"].log
    for reason in ("malformed", "oversized", "wrong-version", "replayed", "far-future"):
        assert 1 <= log.count(f": {reason}") <= 4, log
