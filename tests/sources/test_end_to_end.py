import asyncio
import os
import re
import shutil
import sys

import pytest

import fieldmean
from tests.support.live import wait_for
from tests.support.needs import ROOT


def start_services(rig, *flags):
    rig.mosquitto()
    rig.topology(*flags)
    rig.start("monitor", *flags)
    return rig.tap()


def member(board, name):
    return next((each for each in board["members"] if each["id"] == name), {})


def test_a_probe_a_fahrenheit_topic_and_a_log_agree_until_the_probe_vanishes(rig, sysfs, write):
    tap, folder = start_services(rig), sysfs.probe(27000)
    rig.start("node", "--id", "probe", "--source", "w1", "--interval", 0.1, "--max-silence", 2)
    log = write("Time;Temp (°C)\n12:00;21,0\n12:01;n/a\n12:02;23,0\n")
    rig.start("node", "--id", "log", "--source", f"csv:{log}")
    radio = rig.start("node", "--id", "radio", "--source", "mqtt:porch", "--unit", "F")
    wait_for(lambda: radio.log.count("connected") == 2)
    tap.publish("porch", "68")
    assert tap.agreed(23, 3)["unit"] == "°C"

    shutil.rmtree(folder)
    gone = member(tap.agreed(21, 2), "probe")
    assert gone["status"] == "withdrawn"
    assert "not on the bus" in gone["reason"]
    sysfs.probe(27000)
    assert member(tap.agreed(23, 3), "probe")["faults"] > 0

    rig.node("damp", 60, "--unit", "%").wait_for_log("cannot be converted to the cluster's °C")
    tap.next("dashboard", lambda board: member(board, "damp").get("status") == "refused")
    tap.agreed(23, 3)


def test_a_hung_sensor_holds_up_no_round_and_no_exit(rig, sysfs):
    tap, answer = start_services(rig), sysfs.probe(20000) / "w1_slave"
    node = rig.start(
        "node", "--id", "a", "--source", "w1", "--interval", 0.1, "--read-timeout", 0.5
    )
    rig.node("b", 22)
    tap.agreed(21, 2)
    os.mkfifo(answer.with_name("pipe"))
    answer.with_name("pipe").replace(answer)
    hung = tap.next("node/a/state", lambda state: "not answered" in state["last_fault"])
    later = tap.next("node/a/state", lambda state: state["round"] > hung["round"] + 50)
    assert (later["samples"], later["estimate"]) == (hung["samples"], pytest.approx(21, abs=0.01))
    assert node.stop() == 0


def test_one_process_serves_three_quantities_from_the_shipped_example(rig, sysfs):
    sysfs.iio(
        0, "bme280", in_temp_input=21500, in_humidityrelative_input=40000, in_pressure_input=101.3
    )
    config = ["--config", ROOT / "deploy" / "bme280.toml"]
    tap = start_services(rig, *config)
    rig.start("node", "--id", "pi", *config)
    for cluster, mean, unit in (
        ("temperature", 21.5, "°C"),
        ("humidity", 40, "%"),
        ("pressure", 1013, "hPa"),
    ):
        assert tap.agreed(mean, 1, cluster)["unit"] == unit


def test_the_example_in_the_docs_runs(rig, write):
    rig.cluster([10, 20])
    example = re.search(
        r"```python\n(.*?)```", (ROOT / "docs" / "python-api.md").read_text(), re.S
    )[1]
    program = rig.spawn([sys.executable, write(example, "example.py"), rig.broker.url])
    assert program.wait(60) == 0
    assert program.log == "the network's average is 17.2\n"


def test_the_api_skips_bad_readings_keeps_its_samples_and_raises_its_own_error(tmp_path):
    def node():
        return fieldmean.Node("a", broker="mqtt://127.0.0.1:1", unit="F", state_dir=tmp_path)

    async def program():
        async with node() as first:
            assert first.estimate is None
            assert [first.feed(x) for x in (68, float("nan"), None, 1e300)] == [
                True,
                False,
                False,
                False,
            ]
        async with node() as second:
            second.feed(212.0)
            estimate = await anext(second.estimates())
            assert (estimate.value, estimate.unit, estimate.settled) == (60, "°C", False)
        with pytest.raises(fieldmean.FieldmeanError, match="not running"):
            second.feed(1)

    asyncio.run(program())
    with pytest.raises(fieldmean.FieldmeanError, match="not a valid id"):
        fieldmean.Node("a/b")
    assert sorted(fieldmean.__all__) == ["Estimate", "FieldmeanError", "Node", "Summary"]
