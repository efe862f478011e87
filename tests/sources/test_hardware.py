import errno
import shutil

import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.source import ReadOptions
from fieldmean.sources import kernel_sensors
from fieldmean.sources.base import Fault
from fieldmean.sources.catalog import open_source
from tests.support.live import refusal, run
from tests.support.sysfs import w1_answer


def source(text, **options):
    return open_source(ReadOptions(source=text, **options), "test")


def outcome(source):
    event = source.poll()
    return event.cause if isinstance(event, Fault) else (float(event.value), event.unit)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ("", "no answer"),
        ("ff ff", "garbled"),
        (w1_answer("58 01 4b 46 7f ff 08 10 f8", 21500, "NO"), "CRC"),
        (w1_answer("50 05 4b 46 7f ff 0c 10 1c", 85000), "power-on"),
        (w1_answer("50 05 4b 46 7f ff 10 10 bd", 85000), 85.0),
        (w1_answer("5e ff 4b 46 7f ff 02 10 b6", 4085875), -10.125),
        (w1_answer("5e ff 4b 46 7f ff 02 10 b6", -10125), -10.125),
        (w1_answer("00 00 00 00 00 00 00 00 00", 0), "zeros"),
        (w1_answer("00 00 4b 46 7f ff 0c 10 c8", 0), 0.0),
        (w1_answer("ff 07 4b 46 7f ff 01 10 2f", 127937), "cannot measure"),
    ],
)
def test_one_wire_answers(sysfs, answer, expected):
    sysfs.probe(answer)
    probe = source("w1")
    result = outcome(probe)
    assert expected in result if isinstance(expected, str) else result == (expected, "°C")
    sysfs.probe(21500)
    assert outcome(probe) == (21.5, "°C")


def test_a_probe_vanishes_and_returns_and_no_other_takes_its_place(sysfs):
    probe = source("w1")
    assert "dtoverlay" in outcome(probe)
    folder = sysfs.probe(21500)
    assert outcome(probe) == (21.5, "°C")
    shutil.rmtree(folder)
    sysfs.probe(99000, "28-000000000002")
    assert "not on the bus" in outcome(probe)
    sysfs.probe(22000)
    assert outcome(probe) == (22, "°C")
    with pytest.raises(FieldmeanError, match="pick one of w1:28-000000000002, w1:28-0316"):
        source("w1").poll()
    assert outcome(source("w1:28-000000000002")) == (99, "°C")


@pytest.mark.parametrize(
    ("channel", "attributes", "expected"),
    [
        ("temperature", {"in_temp_input": -1250}, (-1.25, "°C")),
        ("humidity", {"in_humidityrelative_input": 45678}, (45.678, "%")),
        ("pressure", {"in_pressure_input": "101.343285156"}, (1013.43285156, "hPa")),
        (
            "temperature",
            {"in_temp_raw": 3000, "in_temp_offset": -1000, "in_temp_scale": 10.5},
            (21, "°C"),
        ),
        ("temperature", {"in_temp0_raw": 2000, "in_temp_scale": 10.5}, (21, "°C")),
    ],
)
def test_iio_channels(sysfs, channel, attributes, expected):
    sysfs.iio(0, "ads1015", in_voltage0_raw=1)
    sysfs.iio(1, "bme280", **attributes)
    assert outcome(source("iio:bme280", channel=channel)) == expected


def test_devices_are_found_by_name_as_their_numbers_change(sysfs):
    sysfs.hwmon(0, "cpu_thermal", temp1_input=55000)
    sysfs.hwmon(1, "sht3x", temp1_input=21500, humidity1_input=40250)
    sensor = source("hwmon:sht3x")
    assert outcome(sensor) == (21.5, "°C")
    assert outcome(source("hwmon:sht3x", channel="humidity")) == (40.25, "%")
    sysfs.hwmon(0, "sht3x", temp1_input=22000)
    sysfs.hwmon(1, "cpu_thermal", temp1_input=55000)
    assert outcome(sensor) == (22, "°C")
    sysfs.hwmon(0, "sht3x", temp1_input="junk")
    assert "not a number" in outcome(sensor)
    assert "there are: sht3x, cpu_thermal" in outcome(source("hwmon:lm75"))


@pytest.mark.parametrize("code", [errno.EIO, errno.ETIMEDOUT])
def test_a_dht22_fails_often_and_is_not_read_faster_than_its_cache(sysfs, monkeypatch, code):
    sysfs.iio(0, "dht11@11", in_temp_input=19000)
    sensor, read_attribute = source("iio:dht11", interval=0.1), kernel_sensors.read_attribute

    def flaky(path):
        if path.name == "name":
            return read_attribute(path)
        raise OSError(code, "the driver failed")

    with monkeypatch.context() as patch:
        patch.setattr(kernel_sensors, "read_attribute", flaky)
        assert "the driver failed" in outcome(sensor)
    assert outcome(sensor) == (19, "°C")
    assert sensor.interval_s > 2


def test_read_lists_the_sensors_as_options_that_work(sysfs):
    assert "found no" in run("read").stderr
    assert "no readings from w1" in run("read", "--source", "w1", "--timeout", 0.3).stderr
    sysfs.probe(1000)
    sysfs.probe("", "01-000000000001")
    sysfs.iio(0, "bme280", in_temp_input=2000)
    sysfs.iio(1, "bme280", in_pressure_input=0.3)
    sysfs.hwmon(0, "cpu_thermal", temp1_input=4000)
    lines = run("read").stdout.splitlines()
    assert "not the room" in lines[-1]
    values = [run("read", *line.partition("#")[0].split(), "--count", 1).stdout for line in lines]
    assert values == ["1.0\n", "2.0\n", "3.0\n", "4.0\n"]
    assert "several devices" in refusal("read", "--source", "iio:bme280")


@pytest.mark.parametrize(("humidity", "pressure"), [("41.5", "1014.25"), ("41500", "101.425")])
def test_a_bme680_reads_right_in_either_of_its_drivers_units(sysfs, humidity, pressure):
    sysfs.iio(0, "bme680", in_humidityrelative_input=humidity, in_pressure_input=pressure)
    assert outcome(source("iio:bme680", channel="humidity")) == (41.5, "%")
    assert outcome(source("iio:bme680", channel="pressure")) == (1014.25, "hPa")
