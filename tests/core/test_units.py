from decimal import Decimal
from fractions import Fraction

import pytest

from fieldmean.core import units
from fieldmean.core.fixed import ONE
from fieldmean.core.readings.calibration import Calibration
from fieldmean.core.readings.sensor import Sensor
from fieldmean.core.readings.window import LocalMean, Window
from fieldmean.options.readings import CalibrationOptions

NAMES = {
    "°F": "tempf|temp2f|tempinf|dewptf|tempF|temperature_F|SHT_Temperature_F|outTemp_F|temp-f|T_F"
    "|Temperature_Fahrenheit|temperatureF|fahrenheit|Temp (°F)|temp_deg_f|AirTF_Avg|temp_f_max"
    "|dewpoint_F|temperature_1_F|Temp [degF]|ext_temperature_f|Temp °F|TempDegF"
    "|temp_battery_f|battery_fahrenheit",
    "°C": "Temp, °C|Innen/°C|degC|Cel|TempC_SHT|T in °C|Temp, °C (LGR S/N: 1)|Außen℃|Temp *C",
    "K": "temp_K|Temperature (K)",
    "%": "RH, %|humidity_pct|Feuchte%",
    "kPa": "pressure_kPa|pressurekPa|x_kpa",
    "inHg": "baromrelin|barometer_inHg",
    "kW": "power_kW|Roof (kW)|roof_kw",
    "W": "power_W|powerW|power_w",
    "V": "battery_V|Battery (V)",
    "km/h": "wind_avg_km_h|Wind, km/h",
    "m/s": "wind_max_m_s|Wind (m/s)",
    "mph": "windspeedmph|wind_avg_mi_h",
    "in": "rain_in|dailyrainin|Rain (in)",
    "lx": "Intensity, Lux|light_lux",
    "°": "wind_dir_deg|Direction (°)",
    "": "sensor_f|phase_a|current_a|temp_in|Temp (in)|Temp (min)|temp_min|humidity_f|room_m|bar|f"
    "|temperature|tempo|roof|SensorC|power_meter|temp_w|train_in|MiniBar|temp_bar|temp_2F|temp_1||_",
}


@pytest.mark.parametrize("unit", NAMES)
def test_the_unit_in_a_name(unit):
    found = {name: units.unit_in_name(name) for name in NAMES[unit].split("|")}
    wrong = {n: u for n, u in found.items() if units.conversion(u, unit) != units.Conversion()}
    assert wrong == {}


@pytest.mark.parametrize(
    ("a", "b", "differ"),
    [
        ("Temperature_Fahrenheit", "Relative_Humidity", True),
        ("Temp, °C", "Intensity, Lux", True),
        ("temperature", "battery", True),
        ("Humidity (%)", "Battery (%)", True),
        ("wind_speed", "wind_direction", True),
        ("CO2", "outTemp", True),
        ("RH", "Kitchen (%)", False),
        ("temp_current", "Innen/°C", False),
        ("battery_temp", "Lufttemperatur", False),
        ("kitchen", "temperature", False),
    ],
)
def test_quantities_are_told_apart(a, b, differ):
    assert units.are_different_quantities(units.quantity_of(a), units.quantity_of(b)) == differ


@pytest.mark.parametrize(
    ("value", "unit", "target", "expected"),
    [
        (1000, "W", "kW", 1),
        (2, "MW", "mW", 2 * 10**9),
        (1, "KWH", "MJ", "3.6"),
        (36, "km/h", "m/s", 10),
        (1, "mg/m³", "ug/m3", 1000),
        (1, "kilowatts", "W", 1000),
        (1, "atm", "hPa", "1013.25"),
        (68, "[degF]", "Cel", 20),
        (20, "'C", "degrees_Fahrenheit", 68),
    ],
)
def test_conversions(value, unit, target, expected):
    assert units.convert(Fraction(value), unit, target) == (Fraction(expected), target)


@pytest.mark.parametrize("pair", ["mw W", "W Wh", "W VA", "dB dBm", "lx °C", "apples pears", "W "])
def test_what_does_not_convert(pair):
    assert not units.are_convertible(*pair.split(" "))


def test_units_are_stated_as_released_nodes_state_them():
    written = "kw lux MW mv atm µg/m³ ug/m3 Watt degF mbar %RH °".split()
    stated = "kW lux MW mv atm µg/m³ ug/m3 Watt °C hPa % °".split()
    assert list(map(units.canonical_unit, written)) == stated


@pytest.mark.parametrize(
    ("options", "readings", "expected"),
    [
        ({}, ["1 kW", "500 W", "250 "], [(1, "kW"), (0.5, "kW"), (0.25, "kW")]),
        ({"unit": "W"}, ["1 kW", "5 "], [(1000, "W"), (5, "W")]),
        ({"unit": "W", "scale": 1000}, ["1 kW"], [(1000, "W")]),
        ({"unit": "W", "scale": 2}, ["1 kW"], [(2000, "W")]),
        ({"scale": "0.001"}, ["1000 W"], [(1, "")]),
        ({"unit": "C", "scale": 100}, ["0.2 V"], [(20, "°C")]),
        ({"unit": "C"}, ["0.2 V"], [(0.2, "V")]),
        ({"unit": "C", "scale": "0.1"}, ["680 F"], [(20, "°C")]),
        ({"scale": "0.55", "offset": "-17.4"}, ["68 F"], [(20, "°C")]),
        ({"unit": "C", "offset": "-273.15"}, ["293.15 K"], [(20, "°C")]),
        ({"unit": "MPa", "max": 1}, ["0.5 "], [(0.5, "MPa")]),
    ],
)
def test_a_conversion_made_by_hand_is_not_made_again(options, readings, expected):
    calibration = Calibration(CalibrationOptions(**options))
    results = (calibration.apply(Decimal(r.split()[0]), r.partition(" ")[2]) for r in readings)
    assert [(value / ONE, unit) for value, unit in results] == expected


def test_a_sensor_shows_everything_in_the_clusters_unit_and_loses_nothing():
    sensor = Sensor(LocalMean(Window()), 0.0, unit="W", true_mean=1500.0)
    sensor.add(1000 * ONE, 0.0)
    sensor.express_in("kW")
    assert (sensor.unit, sensor.mean, sensor.reading, sensor.true_mean) == ("kW", 1, 1, 1.5)
    sensor.add(3000 * ONE + 1, 1.0)
    assert (sensor.local.total, sensor.local.count, sensor.reading) == (4 * ONE, 2, 3)
    sensor.express_in("°C")
    assert (sensor.unit, sensor.local.total, sensor.reading) == ("W", 4000 * ONE + 1, 3000)
    sensor.express_in("kWh")
    sensor.read_in("Wh")
    assert (sensor.unit, sensor.mean) == ("kWh", 2)
    sensor.read_in("W")
    sensor.add(10**10 * ONE, 2.0)
    sensor.express_in("mW")
    assert "beyond" in sensor.why_out(2.0)
