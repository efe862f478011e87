"""The worked exchange of docs/protocol.md, replayed against both nodes."""

import json
import re
from itertools import groupby

import pytest

from fieldmean.core.fixed import ONE
from fieldmean.core.messages import Assignment, State, Status
from fieldmean.core.node.machine import NodeMachine
from fieldmean.core.readings.sensor import Sensor
from fieldmean.core.readings.window import LocalMean, Window
from fieldmean.core.shares import Share
from fieldmean.wire.messages import decode, decode_share, encode
from tests.support import micro
from tests.support.needs import ROOT

LINES = re.findall(
    r"^([0-9.]+) ([<>]) (\S+) (\{.*\})$", (ROOT / "docs/protocol.md").read_text(), re.MULTILINE
)
KINDS = {"status": Status, "state": State, "share": Share}


def moments():
    """Each time in milliseconds, with the messages that arrive then."""
    for seconds, lines in groupby(LINES, key=lambda line: line[0]):
        yield round(1000 * float(seconds)), [line[2:] for line in lines if line[1] == "<"]


def sent_by_python(_):
    sensor = Sensor(LocalMean(Window(count=1)), 0.0, "°C")
    sensor.add(20 * ONE, 0.0)
    node = NodeMachine("shed", 7, sensor)
    node.set_online(True, 0.0)
    for now_ms, arrivals in moments():
        now = now_ms / 1000
        for topic, text in arrivals:
            if topic.endswith("share"):
                node.receive_share(topic.split("/")[1], decode_share(text.encode()), now)
            elif topic.endswith("status"):
                node.receive_own_status(decode(Status, text.encode()), now)
            else:
                node.receive_assignment(decode(Assignment, text.encode()), now)
        for output in node.step(now):
            for kind in (name for name, each in KINDS.items() if isinstance(output, each)):
                yield now, f"node/shed/{kind}", json.loads(encode(output))


def sent_by_micropython(folder):
    calls = [("feed", [20, 0]), ("set_online", [True, 0])]
    for now_ms, arrivals in moments():
        calls += [*(("receive", [*each, now_ms]) for each in arrivals), ("step", [now_ms])]
    outcomes = micro.replay(folder, ["shed", 7, 1, "°C"], calls)
    for (_, arguments), outcome in zip(calls, outcomes, strict=True):
        yield from ((arguments[-1] / 1000, *message) for message in outcome.sent)


@pytest.mark.parametrize("sent_by", [sent_by_python, sent_by_micropython])
def test_a_node_sends_just_those_messages(sent_by, tmp_path):
    written = [(float(at), topic, json.loads(text)) for at, way, topic, text in LINES if way == ">"]
    sent = list(sent_by(tmp_path))
    assert written and [each[:2] for each in sent] == [each[:2] for each in written]
    for (_, topic, fields), (_, _, expected) in zip(sent, written, strict=True):
        is_share = topic.endswith("share")
        assert (fields if is_share else {name: fields[name] for name in expected}) == expected


def test_each_is_valid_as_it_is_written():
    payloads = [(topic.rpartition("/")[2], text.encode()) for _, _, topic, text in LINES]
    read = [
        decode_share(text) if kind == "share" else decode(KINDS.get(kind, Assignment), text)
        for kind, text in payloads
    ]
    assert read[-1].settled and read[-1].sequence == 2
