import errno
import shutil

import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.events import Fault
from fieldmean.options.source import ReadOptions
from fieldmean.sources.catalog import discover, open_source
from fieldmean.sources.hardware import kernel_sensors
from tests.support.feeding import Feeder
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
    sysfs.iio(1, "bme280", in_pressure_input=99.3)
    sysfs.hwmon(0, "cpu_thermal", temp1_input=4000)
    lines = run("read").stdout.splitlines()
    assert "not the room" in lines[-1]
    values = [run("read", *line.partition("#")[0].split(), "--count", 1).stdout for line in lines]
    assert values == ["1.0\n", "2.0\n", "993.0\n", "4.0\n"]
    assert "several devices" in refusal("read", "--source", "iio:bme280")


@pytest.mark.parametrize(("humidity", "pressure"), [("41.5", "1014.25"), ("41500", "101.425")])
def test_a_bme680_reads_right_in_either_of_its_drivers_units(sysfs, humidity, pressure):
    sysfs.iio(0, "bme680", in_humidityrelative_input=humidity, in_pressure_input=pressure)
    assert outcome(source("iio:bme680", channel="humidity")) == (41.5, "%")
    assert outcome(source("iio:bme680", channel="pressure")) == (1014.25, "hPa")


@pytest.mark.parametrize(
    ("probe", "scratchpad", "millidegrees", "expected"),
    [
        ("3b", "01 00 62 17 f0 ff ff ff 00", 0, "shorted to ground"),
        ("3b", "fd 7f 61 17 f0 ff ff ff 00", 2047750, "open"),
        ("3b", "84 25 60 17 f0 ff ff ff 00", -423750, 600.25),
        ("3b", "fc ff 60 17 f0 ff ff ff 00", -250, -0.25),
        ("3b", "ff 07 4b 46 70 ff 01 10 00", 127937, "cannot measure"),
        ("3b", "59 01 4b 46 70 ff 07 10 00", 21562, 21.562),
        ("10", "2b 00 4b 46 ff ff 08 00 00", 0, "garbled"),
    ],
)
def test_other_one_wire_families(sysfs, probe, scratchpad, millidegrees, expected):
    sysfs.probe(w1_answer(scratchpad, millidegrees), f"{probe}-000000000001")
    result = outcome(source("w1"))
    assert expected in result if isinstance(expected, str) else result == (expected, "°C")


STEMS = {"temperature": "in_temp", "humidity": "in_humidityrelative", "pressure": "in_pressure"}


@pytest.mark.parametrize(
    ("name", "channel", "attributes", "expected"),
    [
        ("hts221", "temperature", "160 1280 0.015625", 22.5),
        ("hts221", "temperature", "160 1280 15.625", 22.5),
        ("hts221", "humidity", "2000 8000 0.004", 40),
        ("1-0040", "humidity", "32768 0 0.001525878", 50),
        ("hdc3020", "temperature", "25000 -16852 0.002670288", 21.76),
        ("hdc3020", "temperature", "25000 16852 0.002670288", 21.76),
        ("hdc3020", "temperature", "25000 -16852 2.670288", 21.76),
        ("mpl3115", "temperature", "360 0 0.0625", 22.5),
        ("hp206c", "temperature", "2250 0 0.01", 22.5),
        ("hp03", "temperature", "225 0 10", 22.5),
        ("icp10100", "temperature", "25000 -45000 2.670288", 21.76),
        ("dlhl60d", "temperature", "8388608 -40000 0.007450580", 22.5),
        ("am2315", "temperature", "-32667 0 100", -10.1),
        ("bm1390", "temperature", "65216 0 31.25", -10),
        ("bm1390", "temperature", "720 0 31.25", 22.5),
        ("bm1390", "pressure", "2075136 0 0.000488281", 1013.25),
        ("bm1390", "pressure", "2075136 0 0.000048828", 1013.25),
        ("lps25h", "temperature", "-9600 20400 2.083333333", 22.5),
        ("mprls0025pa", "pressure", "9568000 -1677722 0.012842", 1013.27),
        ("sdp500", "pressure", "59536 0 0.016666666", -1),
        ("bme680", "temperature", "21.500000000", 21.5),
        ("bme680", "temperature", "20", 0.02),
        ("bme280", "humidity", "41.500000000", 41.5),
        ("bme280", "temperature", "-41000", -41),
        ("bme280", "temperature", "-144000", "cannot measure"),
        ("bme280", "temperature", "180000", "cannot measure"),
        ("bmp280", "pressure", "0", "cannot measure"),
        ("dht11@11", "humidity", "3276800", "cannot measure"),
        ("dht11@11", "humidity", "0", "only zeros"),
        ("tmp117", "temperature", "-32768 0 7.8125", "cannot measure"),
        ("maxim_thermocouple", "temperature", "3600 0 250", 900),
        ("max31865", "temperature", "8192 0 31.25", "--offset -256"),
        ("max31865", "temperature", "32767 -8192 31.25", "open or shorted"),
        ("bme280", "temperature", "nan", "not a number"),
    ],
)
def test_what_each_driver_means(sysfs, name, channel, attributes, expected):
    ends = ("raw", "offset", "scale") if " " in attributes else ("input",)
    files = {
        f"{STEMS[channel]}_{e}": text for e, text in zip(ends, attributes.split(), strict=True)
    }
    sysfs.iio(0, name, **files)
    result = outcome(source(f"iio:{name}", channel=channel))
    assert expected in result if isinstance(expected, str) else round(result[0], 2) == expected


@pytest.mark.parametrize(
    ("name", "raw", "scale", "advice", "expected"),
    [
        ("unheard-of", 360, 0.0625, "--scale 1000", 22.5),
        ("max31865", 8192, 31.25, "--offset -256", 0),
    ],
)
def test_the_advice_on_a_driver_works(sysfs, name, raw, scale, advice, expected):
    sysfs.iio(0, name, in_temp_raw=raw, in_temp_scale=scale)
    before, after = Feeder("", f"iio:{name}"), Feeder(advice, f"iio:{name}")
    for node in (before, after):
        node.saver.take(node.source.poll())
    assert advice in before.sensor.warning + before.sensor.last_fault
    assert (after.mean, after.sensor.warning) == (expected, "")


@pytest.mark.parametrize("options", [{}, {"channel": "power"}, {"channel": "power1"}])
def test_a_meter_that_gives_only_an_average(sysfs, options):
    sysfs.hwmon(0, "power_meter", power1_average=42_500_000, power1_average_interval=1000)
    assert outcome(source("hwmon:power_meter", **options)) == (42.5, "W")


def test_a_driver_that_was_mended_with_scale_is_not_mended_twice(sysfs):
    sysfs.iio(0, "hts221", in_temp_raw=160, in_temp_offset=1280, in_temp_scale=0.015625)
    node = Feeder("--scale 1000", "iio:hts221")
    node.saver.take(node.source.poll())
    assert node.mean == 22.5


def test_any_channel_by_number_or_label(sysfs):
    temperatures = {"temp1_input": 55000, "temp2_input": 21000, "temp3_input": 0}
    sysfs.hwmon(0, "board", temp2_label="Room", temp3_fault=1, in1_input=3300, **temperatures)
    sysfs.iio(0, "mlx90614", in_temp_ambient_raw=1000, in_temp_object_raw=2000, in_temp_scale=20)
    for channel in (2, "temp2", "temp2_input", "room"):
        assert outcome(source("hwmon:board", channel=channel)) == (21, "°C")
    assert outcome(source("hwmon:board", channel="in1")) == (3.3, "V")
    assert "temp3_fault is 1" in outcome(source("hwmon:board", channel=3))
    assert "temperature, temp2, temp3, in1" in outcome(source("hwmon:board", channel="attic"))
    assert "--source hwmon:board --channel temp2  # Room" in discover()
    assert outcome(source("iio:mlx90614")) == (20, "°C")
    assert outcome(source("iio:mlx90614", channel="temp_object")) == (40, "°C")


def test_a_doubtful_label_stops_a_node_from_starting_but_not_one_that_runs(sysfs):
    sysfs.hwmon(0, "board", temp2_input=21000, temp2_label="room")
    running = source("hwmon:board", channel="room")
    assert outcome(running) == (21, "°C")
    sysfs.hwmon(0, "board", temp3_input=22000, temp3_label="room")
    assert "several channels" in outcome(running)
    with pytest.raises(FieldmeanError, match="pick one of temp2, temp3"):
        source("hwmon:board", channel="room").poll()
    assert outcome(source("hwmon:board", channel="temp3")) == (22, "°C")
