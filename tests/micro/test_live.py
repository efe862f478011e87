"""The node for microcontrollers, on MicroPython, beside real processes."""

import signal
import socket
from statistics import pstdev

import pytest

from tests.support import micro
from tests.support.house import Heater
from tests.support.live import free_port, wait_for
from tests.support.many import ZIGBEE, listening, report
from tests.support.micro import Board
from tests.support.proxy import Wifi
from tests.support.sensors import FedNode


def hub(rig, *flags):
    if not rig.broker:
        rig.mosquitto()
    rig.start("hub", "--algorithm", "relay", "--http", 0, *flags)
    return rig.tap()


def member(board, name):
    return next((each for each in board["members"] if each["id"] == name), {})


def hub_with_the_shed_between_four(rig, write):
    star = write("".join(f"shed {name}\n" for name in "abcd"), "star.txt")
    return hub(rig, "--graph", star, "--outliers", 1)


def test_between_four_neighbours_it_is_exact_and_has_a_will(rig, write):
    tap = hub_with_the_shed_between_four(rig, write)
    nodes = {
        name: FedNode(rig, name, value) for name, value in zip("abc", (10, 20, 90), strict=True)
    }
    other, shed = Board(rig, "d", "30.5", unit="C"), Board(rig, "shed", 21.5, unit="°C")
    fan = Board(rig, "fan", listen=True)
    mean = (20 + 20 + 21.5 + 30.5 + 30.5) / 5
    tap.agreed(mean, 5)
    for each in (shed, other, fan):
        summary = each.shows(mean).summary
        assert summary == tap.next("node/a/state")["summary"] | {"stdev": summary["stdev"]}
        assert summary["stdev"] == pytest.approx(pstdev([10, 20, 90, 30.5, 21.5]), abs=1e-9)

    shed.order("weight", 6)
    nodes["b"].read(25)
    fan.shows((6 * 21.5 + 21.5 + 25 + 30.5 + 30.5) / 10)
    for bad in (None, "warm", -127):
        shed.order("feed", bad)
    tap.next("dashboard", lambda board: member(board, "shed")["faults"] == 3 and board["settled"])
    assert not any(state["dropped"] for name in "abcd" for state in tap.all(f"node/{name}/state"))

    other.process.kill()
    tap.next("node/d/status", lambda status: status["reason"] == "connection lost")
    shed.shows((6 * 21.5 + 21.5 + 25 + 25) / 9)


@pytest.mark.thorough
def test_it_follows_a_neighbour_that_comes_and_goes_though_its_heap_fragments(rig, write):
    hub_with_the_shed_between_four(rig, write)
    for name, value in zip("abc", (10, 20, 90), strict=True):
        Board(rig, name, value)
    shed, fan = Board(rig, "shed", 21.5, unit="°C"), Board(rig, "fan", listen=True)
    for _ in range(8):
        visitor = Board(rig, "d", 30.5)
        for each in (shed, fan):
            each.shows((20 + 20 + 21.5 + 30.5 + 30.5) / 5)
        shed.order("feed", -127)
        shed.order("weight", 6)
        shed.shows((6 * 21.5 + 20 + 20 + 30.5 + 30.5) / 10)
        shed.order("weight", 1)
        shed.read(21.5)
        visitor.process.kill()
        for each in (shed, fan):
            each.shows((20 + 20 + 21.5 + 21.5) / 4)


@pytest.mark.thorough
def test_boards_alone_serve_a_listener_and_keep_digits_that_a_single_would_lose(rig):
    tap = hub(rig, "--cluster-unit", "Pa")
    boards = [
        Board(rig, n, value, unit="Pa") for n, value in (("a", "101325.12"), ("b", 101325.14))
    ]
    heater = Heater(rig.start("node", *Heater.FLAGS))
    heater.wait_until_told(101325.13)
    boards[0].shows(101325.13)
    assert tap.next("node/a/state")["local"] == 101325.12


@pytest.mark.thorough
def test_it_is_a_leaf_of_a_node_that_carries_many(rig):
    tap = hub(rig)
    listening(rig.start("node", *ZIGBEE))
    boards = [Board(rig, name, 20, unit="C") for name in ("a", "b", "c")]
    report(tap, {"cellar": 10, "attic": 35})
    summary = boards[0].shows(21).summary
    assert (summary["count"], summary["min_id"], summary["max_id"]) == (5, "cellar", "attic")
    assert tap.next("node/a/state")["neighbors"] == ["pi"]


@pytest.mark.thorough
def test_it_withdraws_when_its_readings_stop_and_unsettles_when_polls_do(rig):
    tap = hub(rig)
    FedNode(rig, "hall", 10)
    brief, shed = Board(rig, "brief", max_silence=4), Board(rig, "shed", 20)
    shed.shows(15)
    brief.read(60)
    shed.shows(30)
    assert brief.says("no reading for over 4 s").estimate is None
    shed.shows(15)

    shed.order("poll", False)
    assert shed.says("poll() is overdue").summary is None
    tap.agreed(10, 1)
    shed.order("poll", True)
    shed.shows(15)


@pytest.mark.thorough
@pytest.mark.parametrize("fault", ["restart", "freeze", "stall", "drop"])
def test_it_outlives_a_fault_of_the_broker_or_the_network(rig, fault):
    hub(rig)
    hall, broker = FedNode(rig, "hall", 10), rig.broker
    with Wifi(broker.port) as wifi:
        shed = Board(rig, "shed", 20, port=int(wifi.url.rpartition(":")[2]), max_silence="1h")
        shed.shows(15)
        begin, end = {
            "restart": (broker.process.stop, broker.start),
            "freeze": [
                lambda number=number: broker.process.send_signal(number)
                for number in (signal.SIGSTOP, signal.SIGCONT)
            ],
            "stall": (wifi.stall, wifi.restore),
            "drop": (wifi.drop, wifi.restore),
        }[fault]
        begin()
        assert shed.says("no broker at").estimate == 15
        since = len(shed.history)
        hall.read(30)
        end()
        shed.shows(25)
    assert 15 not in [shown.estimate for shown in shed.history[since:] if shown.settled]


def test_no_message_ends_it_and_a_retained_one_is_ignored(rig):
    rig.mosquitto()
    tap, twin = rig.tap(), {"v": 1, "status": "online", "generation": 2**31 - 1, "topology": 1}
    tap.publish("fieldmean/default/node/shed/status", twin, retain=True)
    hub(rig)
    hall, shed = FedNode(rig, "hall", 10), Board(rig, "shed", 20)
    shed.shows(15)
    junk = [b"", b"\xff\xfe", b"[" * 4000, b"7" * 4000, b'{"v":2}', b"x" * 4097, b" " * 300_000]
    for topic in ("assign/shed", "node/hall/share"):
        for payload in junk:
            tap.publish(f"fieldmean/default/{topic}", payload)
    tap.next("node/shed/state", lambda state: state["dropped"] == 2 * len(junk))
    hall.read(30)
    shed.shows(25)
    assert shed.process.log.count("dropped a message that is too large") > 0
    assert "standing by" not in shed.process.log and "no broker" not in shed.process.log


@pytest.mark.thorough
def test_it_stands_by_while_its_id_is_taken(rig):
    tap = hub(rig)
    first = FedNode(rig, "shed", 10)
    tap.agreed(10, 1)
    second = Board(rig, "shed", 20)
    assert second.says("standing by").estimate is None
    assert not any(shown.settled for shown in second.history)
    first.process.kill()
    second.shows(20)
    rig.node("shed", 30).wait_for_log("standing by")


@pytest.fixture
def scripted_broker(rig):
    """A listening socket for the test to answer on, and a board that takes it for its broker."""
    with socket.create_server(("127.0.0.1", free_port())) as server:
        server.settimeout(60)
        yield server, Board(rig, "shed", 20, port=server.getsockname()[1])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("answer", "reason"),
    [(b"HTTP/1.1 400 Bad Request\r\n\r\n", "does not speak MQTT"), (b"", "no answer")],
)
def test_what_is_no_broker_is_named_and_tried_again(scripted_broker, answer, reason):
    server, shed = scripted_broker
    with server.accept()[0] as line:
        line.sendall(answer)
        shed.process.wait_for_log(reason)
    server.accept()[0].close()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("answer", "reason"),
    [(b"", "it hung up; if it needs TLS, give ca_file"), (b"\x20\x02\x00\x00", "it hung up")],
    ids=["at once", "after accepting it"],
)
def test_tls_is_suggested_only_if_the_broker_hangs_up_without_accepting_it(
    scripted_broker, answer, reason
):
    server, shed = scripted_broker
    with server.accept()[0] as line:
        line.sendall(answer)
        line.shutdown(socket.SHUT_WR)
        assert shed.says("hung up").reason.endswith(reason)


@pytest.mark.thorough
def test_the_example_switches_its_fan(rig):
    tap = hub(rig)
    hall = FedNode(rig, "hall", 30)
    example = (micro.SOURCE.parent / "example.py").read_text()
    main = rig.folder / "main.py"
    main.write_text(
        example.replace("192.168.1.10", "127.0.0.1").replace("1883", str(rig.broker.port))
    )
    path = f"MICROPYPATH={micro.SOURCE.parent}:{micro.PROGRAMS / 'hardware'}"
    board = rig.spawn(["env", path, micro.MICROPYTHON, main])
    tap.agreed(25.25, 2)
    board.wait_for_log("pin 16 on")
    hall.read(20)
    board.wait_for_log("pin 16 off")
    assert tap.next("node/shed/state")["faults"] == 1


@pytest.mark.thorough
def test_its_memory_is_flat_between_four_restless_neighbours(rig):
    board = micro.soak(rig, changes=15_000)
    wait_for(lambda: board.poll() is not None, lambda: board.log)
    kept, unsettled = micro.soaked(board)
    assert (len(kept), unsettled) == (10, 0) and "dropped" not in board.log
    assert max(kept[5:]) <= max(kept[:5]) + 128
