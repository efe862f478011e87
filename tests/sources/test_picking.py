"""Which value of a message is taken, in which unit, and what is said when none is."""

import json
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.feeding import Feeder, advised
from tests.support.live import run
from tests.wire.test_wire import json_values


def radio(model, identity, value, **more):
    return {"model": model, "id": identity, "temperature_C": value, **more}


def uplink(device, value):
    payload = {"decoded_payload": {"t": value}}
    return {"end_device_ids": {"device_id": device}, "uplink_message": payload}


@pytest.mark.parametrize(
    ("flags", "message", "expected"),
    [
        ("--field value", {"value": 69.8, "unit": "°F"}, (21, "°C")),
        ("--field value --unit C", {"value": "68", "units": "F"}, (20, "°C")),
        ("--field tempf", {"tempf": "68.0"}, (20, "°C")),
        ("--field t.value", {"t": {"value": 68, "unitCode": "FAH"}}, (20, "°C")),
        ("--field temp_f.value", {"temp_f": {"value": 68}}, (20, "°C")),
        ("--field state", {"state": "68", "attributes": {"unit_of_measurement": "°F"}}, (20, "°C")),
        ("--field t", {"t": 68, "h": 40, "t_unit": "F"}, (20, "°C")),
        ("--field temperature", {"temperature": 68, "tempUnit": "F"}, (20, "°C")),
        ("--field now.t", {"now": {"t": 68}, "now_units": {"t": "°F"}}, (20, "°C")),
        ("--field main.temp", {"main": {"temp": 68}, "units": "imperial"}, (20, "°C")),
        ("--field temp", {"temp": 68, "humidity": 40, "unit": "F"}, (20, "°C")),
        ("--field humidity", {"temp": 68, "humidity": 40, "unit": "F"}, (40, "")),
        ("--field count", {"temp": 68, "count": 40, "unit": "F"}, (40, "")),
        ("--field temp", {"temp": 21, "unit": "kitchen"}, (21, "")),
        ("--field value", {"value": 21, "unit": 3}, (21, "")),
        (
            "--field temperature",
            {"temperature": 21, "temperature_unit": "fahrenheit", "linkquality": 90},
            (21, ""),
        ),
        (
            "--field StatusSNS.MAX.Temperature1",
            {"StatusSNS": {"MAX": {"Temperature1": 68}, "TempUnit": "F"}},
            (20, "°C"),
        ),
        ("--field 0.v", [{"n": "temp", "u": "K", "v": 293.15}], (20, "°C")),
        ("--field v", [{"n": "temp", "u": "Cel", "bv": 20, "v": 1.5}], (21.5, "°C")),
        (
            "--field v --match n=b",
            [{"bn": "x:", "bu": "K", "bv": 290, "n": "a", "v": 0}, {"n": "b", "v": 3.15}],
            (20, "°C"),
        ),
        (
            "--field TX23.Speed.Act --unit km/h",
            {"TX23": {"Speed": {"Act": 10}}, "SpeedUnit": "mph"},
            (16.09344, "km/h"),
        ),
        ("--field temp.max", {"temp": {"max": 68}, "tempUnit": "F"}, (20, "°C")),
        ("--field tf_ch1", "PASSKEY=A1&tf_ch1=68&tf_batt1=1.5", (20, "°C")),
        ("--field tf_ch1", {"tf_ch1": 20, "tempin": 21}, (20, "")),
        ("--field maxdailygust", {"maxdailygust": 9}, (9, "mph")),
        ("--field power_kW", {"power_kW": 1.5}, (1.5, "kW")),
        ("--source mqtt:home/temperature_F", "68.0", (20, "°C")),
        ("--source mqtt:home/temp_f/state", "68.0", (20, "°C")),
        ("--source mqtt:home/temperature/F", "68.0", (20, "°C")),
        ("--source mqtt:home/temperature/f --unit C", "21", (21, "°C")),
        ("--source mqtt:shellies/a/ext_temperature_f/0", "68", (20, "°C")),
        ("--source mqtt:home/tempF --field value", {"value": 68}, (20, "°C")),
        ("--source mqtt:home/temp_f --field battery", {"battery": 68}, (68, "")),
        ("--source mqtt:temperature/wine_bar", "21", (21, "")),
        ("--source mqtt:temperature/k", "21", (21, "")),
        ("--source mqtt:boiler/pressure_bar", "2", (2000, "hPa")),
        ("--source mqtt:block/f", "68", (68, "")),
        ("", "temp=47.2'C", (47.2, "°C")),
        ("", "Temperature: 68 F", (20, "°C")),
        ("--field Humidity", "Temp=21.0*C  Humidity=40.5%", (40.5, "%")),
        ("--field 'Core 0'", "Adapter: ISA\nCore 0:  +45.0°C  (high = +80.0°C)", (45, "°C")),
        ("--field hum --match room=b", "air,room=b temp=21.5,hum=40i 1767225600000", (40, "")),
        (
            "--field uplink_message.decoded_payload.t --match device_id=barn",
            uplink("barn", 8.5),
            (8.5, ""),
        ),
        (
            "--field t --match meta.id=2",
            [{"meta": {"id": 1}, "t": 5}, {"meta": {"id": 2}, "t": 6}],
            (6, ""),
        ),
    ],
)
def test_the_value_and_its_unit(flags, message, expected):
    node = Feeder(flags)
    assert (*node.send(message), node.sensor.unit) == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "error=5"),
        ("", "Retry in: 3"),
        ("--field a.t --match id=2", {"a": {"id": 1, "t": 5}, "b": {"id": 2}}),
        ("--field a.t --match id=2", {"a": {"meta": {"id": 1}, "t": 5}, "b": {"id": 2}}),
        ("--field uplink_message.decoded_payload.t --match device_id=barn", uplink("shed", 1)),
        ("--field tmp.tC", {"tmp": {"tC": 0, "is_valid": False}}),
    ],
)
def test_what_is_not_the_reading(flags, message):
    node = Feeder(flags)
    assert (node.send(message), node.sensor.faults) == ([], 1)


def test_a_unit_may_change_between_messages_if_it_converts():
    node = Feeder("--field value --max 5000")
    values = [(1000, "W"), (2, "kW"), (6, "kW"), (20, "°C")]
    assert node.send(*({"value": value, "unit": unit} for value, unit in values)) == [1000, 2000]
    assert "cannot be converted to W" in node.sensor.last_fault


@pytest.mark.parametrize(
    ("flags", "first", "second"),
    [
        ("--field temperature_C --match id=142", radio("A b", 142, 20), radio("B", 142, -18)),
        ("--field temperature_C --match model=A", radio("A", 1, 20), radio("A", 2, -18)),
        ("--field temperature_C", radio("A", 1, 20, channel=1), radio("A", 1, -18, channel=2)),
        ("--field uplink_message.decoded_payload.t", uplink("barn", 20), uplink("shed", -18)),
        ("--field 0.v", [{"n": "in", "v": 20}], [{"n": "out", "v": -18}]),
        ("--field t", {"sensor": "in", "t": 20}, {"sensor": "out", "t": -18}),
        ("", "temp=20", "dewpoint=-18"),
    ],
)
def test_two_devices_are_never_mixed_and_the_advice_picks_either(flags, first, second):
    node, messages = Feeder(flags), [first, second] * 3
    assert set(node.send(*messages)) == {20}
    assert "several" in node.out
    picks = [Feeder(f"{flags} {advice}").send(*messages) for advice in advised(node.sensor.warning)]
    assert picks == [[20] * 3, [-18] * 3]
    node.send(*[first] * 8)
    assert (node.out, node.sensor.warning) == ("", "")


def test_one_probe_heard_by_two_receivers_counts_once_and_the_advice_works():
    def hear(node, topics):
        return [
            r for value in (12.5, 12.6, 12.7) for t in topics for r in node.send(value, topic=t)
        ]

    node = Feeder(source="mqtt:rtl/+/9/t")
    assert (hear(node, ["rtl/a/9/t", "rtl/b/9/t"]), node.out) == ([12.5, 12.6, 12.7], "")
    assert advised(node.sensor.warning) == ["--source mqtt:rtl/a/9/t", "--source mqtt:rtl/b/9/t"]
    narrow = Feeder(advised(node.sensor.warning)[1])
    assert (hear(narrow, [None]), narrow.sensor.warning) == ([12.5, 12.6, 12.7], "")


def test_a_new_battery_is_reported_or_followed_by_its_channel():
    messages = [radio("A", 142, 20, channel=1)] + [radio("A", 77, 21, channel=1)] * 3
    by_id = Feeder("--field temperature_C --match id=142")
    assert by_id.send(*messages) == [20]
    assert by_id.sensor.warning == (
        "messages arrive but none is taken: none matches id=142; the latest has id=77"
    )
    by_channel = Feeder("--field temperature_C --match model=A,channel=1")
    assert (by_channel.send(*messages), by_channel.sensor.warning) == ([20, 21, 21, 21], "")


def test_a_bare_number_is_not_taken_for_a_field():
    node = Feeder("--field temperature")
    assert (node.send(20), "needs no --field" in node.sensor.warning) == ([], True)
    assert Feeder().send(20) == [20]


def test_a_busy_topic_soon_stops_warning():
    node, others = Feeder("--field temperature_C --match id=1"), [radio("A", 2, 5)] * 20
    node.send(*others, radio("A", 1, 20), *others)
    assert node.sensor.warning == ""


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", {"Time": "2026-01-01T00:00:00", "Uptime": 7, "AM 1": {"Temperature": 20}}),
        ("--field temprature", {"id": 7, "temperature": "20"}),
        ("--field air", {"air": {"value": 20}}),
        ("", "temp=20 hum=40"),
        ("", "t: 20\nt: 30"),
    ],
)
def test_when_no_message_is_taken_the_advised_field_works(flags, message, caplog):
    node = Feeder(flags)
    assert node.send(*[message] * 3) == []
    assert (node.sensor.faults, node.sensor.warning[:33]) == (
        3,
        "messages arrive but none is taken",
    )
    assert "none is taken" in caplog.text
    assert Feeder(advised(node.sensor.warning)[0]).send(message) == [20]


@pytest.mark.parametrize(
    ("flags", "readings", "warning"),
    [
        ("--unit °", "350 10", "directions cannot be averaged"),
        ("--source mqtt:roof/wind_direction", "350 10", "directions cannot be averaged"),
        ("", "21.0 21.1 21150", "from 21.1 to 21150 (a factor of about 1000)"),
        ("", "1200 1210 1.19 1.2", "a factor of about 1000"),
        ("--unit C", "21 21 69.8", "°C and °F"),
        ("", "21 21 2100 21", ""),
        ("--unit W", "0 300 0 2 1500 21 69.8", ""),
        ("", "0.1 0.1 1 -1", ""),
        ("--unit W", "2 2 2 2000 2000 200 2", ""),
        ("--source mqtt:hall/illuminance", "3 3 300", ""),
    ],
)
def test_readings_that_count_but_deserve_a_warning(flags, readings, warning):
    node = Feeder(flags)
    assert node.send(*readings.split()) == list(map(float, readings.split()))
    assert warning in node.sensor.warning if warning else not node.sensor.warning


def test_a_senml_percentage_that_may_be_a_ratio():
    node = Feeder("--field v")
    node.send([{"bu": "%", "v": 0.45}])
    assert "--scale 100" in node.sensor.warning
    for flags, value in (("--scale 100", 0.45), ("", 45)):
        node = Feeder(f"--field v {flags}")
        assert (node.send([{"u": "%", "v": value}]), node.sensor.warning) == ([45], "")


KEYS = st.sampled_from("v bv bu n u t unit id model time last_seen Id tC 0 TempUnit".split())
MESSAGES = st.recursive(
    json_values, lambda inner: st.dictionaries(KEYS, inner) | st.lists(inner), max_leaves=6
)


@given(st.sampled_from(["", "--field v", "--field t.tC --match id=0"]), MESSAGES | st.text())
def test_no_message_ends_a_node(flags, message):
    node = Feeder(flags)
    assert len(node.send(message, message)) + node.sensor.faults <= 2
    assert len(node.sensor.unit) <= 24


@pytest.mark.parametrize(
    "message",
    [
        '{"v":1,"unit":"\\ud800","Id":"\\udfff"}',
        '{"v":{"\\ud800":1}}',
        *('{"v":' + "[" * depth + "]" * depth + "}" for depth in (900, 1400, 9000)),
    ],
    ids=len,
)
def test_an_odd_message_leaves_a_node_that_can_still_speak_and_save(message, tmp_path):
    node = Feeder("--field v", state_dir=tmp_path)
    node.send(*[message] * 3)
    sensor = node.sensor
    assert sensor.local.samples + sensor.faults == 3
    assert (sensor.unit + sensor.last_fault + sensor.warning).isprintable()
    node.restart()
    assert node.sensor.local.samples == sensor.local.samples


def test_a_scale_that_may_convert_is_questioned_until_a_unit_is_given():
    doubtful, told = (Feeder(f"--field power_W --scale 0.001 {unit}") for unit in ("", "--unit kW"))
    assert doubtful.send({"power_W": 1500}) == told.send({"power_W": 1500}) == [1.5]
    assert (doubtful.sensor.unit, "with --unit" in doubtful.sensor.warning) == ("", True)
    assert (told.sensor.unit, told.sensor.warning) == ("kW", "")


@pytest.mark.parametrize("kind", ["exec", "file", "stdin"])
def test_picking_works_the_same_for_every_source(kind, write):
    text = json.dumps([{"id": 1, "value": 5}, {"id": 2, "value": 68, "unit": "F"}], indent=2)
    path = write(text, "reading.json")
    source = {"exec": f"exec:cat {shlex.quote(str(path))}", "file": f"file:{path}"}.get(kind, kind)
    flags = ["--field", "value", "--match", "id=2", "--count", 1]
    assert run("read", "--source", source, *flags, input=text).stdout == "20.0\n"


def test_read_sums_up_a_table_once(write):
    path = write("t\n20\nn/a\nwarm\n21\n900\n")
    report = run("read", "--source", f"csv:{path}", "--max", 100).stderr
    assert report.count(" readings in ") == 1
    assert "bad ones" not in report
    assert "of those readings, 1 were then skipped" in report
