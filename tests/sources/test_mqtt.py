"""What real devices publish, through a real broker and `fieldmean read`."""

import time

import pytest

from tests.support.live import wait_for


def tasmota(unit="C", **probes):
    return {"Time": "2026-01-01T00:00:00", **probes, "TempUnit": unit}


def probe(identity, value):
    return {"Id": identity, "Temperature": value}


def shelly(key, **fields):
    return {"method": "NotifyStatus", "params": {"ts": 1.5, key: fields}}


def radio(identity, value, second):
    return {
        "time": f"2026-01-01 00:00:0{second}",
        "model": "Acurite",
        "id": identity,
        "temperature_F": value,
    }


def zigbee():
    now_ms = int(time.time() * 1000)
    return [
        {"temperature": 99, "last_seen": "2020-01-01T00:00:00+00:00"},
        {"temperature": 99, "last_seen": now_ms - 3_600_000},
        {"battery": 80},
        {"temperature": 20.5, "last_seen": now_ms},
        {"temperature": 20.5, "last_seen": now_ms},
        {"temperature": True},
        {"temperature": "21.5"},
    ]


CASES = {
    "zigbee2mqtt": ("--field temperature", zigbee, [20.5, 21.5]),
    "tasmota": (
        "--field BME280.Temperature",
        lambda: [
            tasmota(BME280={"Temperature": None}),
            tasmota(),
            '{"BME280":{"Temperature":nan}}',
            '{"BME280":{"Temperature":NaN}}',
            "[" * 50_000,
            "[1]",
            tasmota(BME280={"Temperature": 21.5}),
            tasmota("F", BME280={"Temperature": 68}),
        ],
        [21.5, 20],
    ),
    "tasmota renumbers": (
        "--field DS18B20-1.Temperature",
        lambda: [
            tasmota(**{"DS18B20-1": probe("AA", 1), "DS18B20-2": probe("BB", 99)}),
            tasmota(**{"DS18B20-1": probe("BB", 99)}),
            tasmota(**{"DS18B20-1": probe("00", 99), "DS18B20-2": probe("AA", 2)}),
        ],
        [1, 2],
    ),
    "tasmota by id": (
        "--field Temperature --match Id=BB",
        lambda: [
            tasmota(**{"DS18B20-1": probe("AA", 99), "DS18B20-2": probe("BB", 3)}),
            tasmota(DS18B20=probe("BB", 4)),
        ],
        [3, 4],
    ),
    "esphome": ("", lambda: ["nan", "None", "", "unavailable", "21.5", "21.5"], [21.5, 21.5]),
    "shelly": (
        "--field params.temperature:0.tC",
        lambda: [
            shelly("switch:0", output=True),
            shelly("temperature:0", tC=999.9),
            shelly("temperature:0", tC=-99.5),
            shelly("temperature:0", tC=None),
            shelly("temperature:0", tC=19.25),
        ],
        [19.25],
    ),
    "rtl_433": (
        "--field temperature_F --match model=Acurite,id=7",
        lambda: [radio(8, 100, 0), radio(7, 50, 1), radio(7, 50, 1), radio(7, 68, 2)],
        [10, 20],
    ),
}


def reader_of(rig, *flags):
    reader = rig.start("read", "--source", "mqtt:home/sensor", *flags)
    reader.wait_for_log("connected")
    return reader


def numbers(reader):
    assert reader.wait(60) == 0
    return [float(line) for line in reader.log.splitlines() if " " not in line]


@pytest.mark.parametrize("device", CASES)
def test_payloads(rig, device):
    flags, messages, expected = CASES[device]
    rig.mosquitto()
    tap, reader = rig.tap(), reader_of(rig, *flags.split(), "--count", len(expected))
    for message in messages():
        tap.publish("home/sensor", message)
    assert numbers(reader) == expected


def test_a_retained_value_counts_only_when_asked_for(rig):
    rig.mosquitto()
    tap = rig.tap()
    tap.publish("home/sensor", "99", retain=True)
    assert numbers(reader_of(rig, "--accept-retained", "--count", 1)) == [99]
    reader = reader_of(rig, "--count", 1)
    reader.wait_for_log("--accept-retained")
    tap.publish("home/sensor", "99")
    assert numbers(reader) == [99]


def test_several_devices_on_one_topic_are_not_mixed(rig):
    rig.mosquitto()
    tap, reader = rig.tap(), reader_of(rig, "--field", "temperature_F")
    for identity in (7, 8):
        tap.publish("home/sensor", radio(identity, 50, 0))
    assert reader.wait(60) == 1
    assert "--match" in reader.log


def test_an_hourly_reading_counts_once_and_the_node_stays_in(rig):
    tap = rig.cluster([20])
    node = rig.start("node", "--id", "z", "--source", "mqtt:home/sensor")
    wait_for(lambda: node.log.count("connected") == 2)
    tap.publish("home/sensor", "22")
    start = tap.agreed(21, 2)["round"]
    assert tap.next("node/z/state", lambda state: state["round"] > start + 30)["samples"] == 1


@pytest.mark.parametrize(
    ("base", "attribute", "text"),
    [
        ("homie/shed", "air/t/$unit", "°F"),
        ("homie/5/shed", "$description", {"nodes": {"air": {"properties": {"t": {"unit": "°F"}}}}}),
    ],
)
def test_homie_states_its_unit_on_another_topic(rig, base, attribute, text):
    rig.mosquitto()
    tap = rig.tap()
    tap.publish(f"{base}/air/t", "68.0", retain=True)
    tap.publish(f"{base}/{attribute}", text, retain=True)
    reader = rig.start("read", "--source", f"mqtt:{base}/air/t", "--accept-retained", "--count", 1)
    assert numbers(reader) == [20]
