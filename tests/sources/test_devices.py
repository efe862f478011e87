"""Devices that share a topic are told apart by evidence, and one device is not taken for two."""

import random

import pytest

from tests.support.feeding import Feeder, advised

SHAPES = {
    **{
        key: lambda name, value, key=key: {key: name, "temperature": value}
        for key in ("id", "name", "room", "idx", "serial", "address", "Fühler", "x")
    },
    "nested": lambda name, value: {"tags": {"where": name}, "temperature": value},
    "influx tag": lambda name, value: f"air,spot={name} temperature={value} 1767225600",
    "influx measurement": lambda name, value: f"m{name} temperature={value}",
}


@pytest.mark.parametrize("names", [("a1", "b2"), (7, 12)])
@pytest.mark.parametrize("other", [-18, 22])
@pytest.mark.parametrize("shape", SHAPES)
def test_any_key_whose_values_have_readings_of_their_own(shape, names, other):
    rng, node = random.Random(0), Feeder("--field temperature")
    pairs = [
        (n, round(v + rng.gauss(0, 0.05), 2))
        for n, v in zip(names * 9, [20, other] * 9, strict=True)
    ]
    messages = [SHAPES[shape](*pair) for pair in pairs]
    node.send(*messages)
    assert "several devices" in node.out
    picks = [Feeder(f"--field temperature {flag}").send(*messages) for flag in advised(node.out)]
    assert picks == [[value for name, value in pairs if name == own] for own in names]
    node.send(*[SHAPES[shape](names[0], 20)] * 8)
    assert (node.out, node.mean) == ("", 20)  # nothing is left of the other


def test_a_second_device_may_come_late_and_seldom():
    node, own = Feeder("--field t"), [{"n": n, "who": "in", "t": 20.5} for n in range(500)]
    node.send(*own, {"n": 1, "who": "out", "t": 5}, *own[:30], {"n": 2, "who": "out", "t": 5})
    assert advised(node.out) == ["--match who=in", "--match who=out"]


def test_what_a_match_leaves_is_checked_again():
    messages = [{"room": r, "k": k, "t": t} for r, k, t in ("ax1", "ay9", "bx5")] * 4
    node = Feeder("--field t --match room=a")
    node.send(*messages)
    assert Feeder(f"--field t {advised(node.out)[1]}").send(*messages) == [9] * 4


@pytest.mark.parametrize(
    ("key", "field", "values"),
    [("id", "t", (20, 20.5, 21)), ("temp_sensor", "t", (20, 5)), ("ch", "power", (20, 1800))],
)
def test_numbered_devices_whose_readings_stand_still(key, field, values):
    node = Feeder(f"--field {field}")
    node.send(*[{key: number, field: value} for number, value in enumerate(values)] * 4)
    assert advised(node.out) == [f"--match {key}={number}" for number in (0, len(values) - 1)]


def test_quantities_are_told_apart_at_once():
    node = Feeder("--field value")
    assert node.send({"kind": "temperature", "value": 20}, {"kind": "humidity", "value": 21}) == [
        20
    ]
    assert "--match kind=temperature" in node.out


ONE_DEVICE = {
    "a counter": lambda n, rng: {"id": n, "v": 20 + n % 2 * 5},
    "a counter that wraps": lambda n, rng: {"id": n % 5, "v": round(rng.gauss(20, 1), 2)},
    "a message's id": lambda n, rng: {"id": f"{rng.getrandbits(64):x}", "v": rng.randrange(40)},
    "a clock": lambda n, rng: {"at": f"08:{n // 3}", "v": rng.randrange(40)},
    "a flicker": lambda n, rng: {"q": rng.choice([87, 90]), "v": round(rng.gauss(20, 1), 2)},
    "two gateways": lambda n, rng: {"via": "ab"[n % 2], "v": round(20 + n / 10, 1)},
    "a derived word": lambda n, rng: {"feel": ["cool", "fine"][n % 2], "v": [19.9, 20.0][n % 2]},
    "a derived number": lambda n, rng: {"steps": 160 + n % 2, "v": [10.0, 10.0625][n % 2]},
    "a switch": lambda n, rng: {"out": ["OFF", "ON"][n % 2], "v": n % 2 * 2000},
    "a relay": lambda n, rng: {"out": n % 2, "v": n % 2 * 2000, "u": "W"},
    "a programme": lambda n, rng: {"do": "ab"[n // 9 % 2], "v": [90, 2000][n // 9 % 2], "u": "W"},
}


@pytest.mark.parametrize("kind", ONE_DEVICE)
def test_one_device_stays_one(kind):
    for seed in range(3):
        node, rng = Feeder("--field v"), random.Random(seed)
        assert len(node.send(*(ONE_DEVICE[kind](n, rng) for n in range(80)))) == 80


def heard(node, first, second):
    pairs = [(f"home/{gateway}/BTtoMQTT/A4C1", m) for gateway, m in (("a", first), ("b", second))]
    return [value for topic, message in pairs * 4 for value in node.send(message, topic=topic)]


def test_one_device_that_two_gateways_hear_counts_from_both():
    node = Feeder("--field tempc", "mqtt:home/+/BTtoMQTT/A4C1")
    first, second = ({"id": "A4:C1:38", "rssi": s, "tempc": t} for s, t in ((-60, 20), (-80, 20.1)))
    assert (heard(node, first, second), node.sensor.warning) == ([20, 20.1] * 4, "")


@pytest.mark.parametrize("name", [0, "sensor1"])
def test_two_devices_with_the_same_id_are_two(name):
    node = Feeder("--field t", "mqtt:home/#")
    heard(node, {"id": name, "t": 20}, {"id": name, "t": 5})
    assert "--source mqtt:home/a/" in node.out
