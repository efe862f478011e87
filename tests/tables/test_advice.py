"""Whatever the layout, following every piece of advice ends in the mean of one quantity."""

import random
import re
import shlex
from statistics import fmean

import pytest

from fieldmean.core.errors import FieldmeanError
from tests.tables.reading import columns, lines, readings

# Each quantity keeps to a hundred of its own, and each sensor to a ten, so a value tells both.
QUANTITIES = [
    (["temperature", "temp", "Temperatur"], "°C"),
    (["humidity", "Relative_Humidity"], ""),
    (["pressure", "baro"], "hPa"),
    (["PM2.5"], "µg/m³"),
    (["PM10"], "µg/m³"),
    (["co2"], "ppm"),
    (["power"], "W"),
]
SENSORS = [["in", "out", "shed"], ["Nord/Ost", "Süd", "West 2"], ["7", "12", "30"]]


def table(rng):
    kinds = rng.sample(QUANTITIES, rng.choice([2, 3]))
    names = [rng.choice(spellings) for spellings, _ in kinds]
    units = [unit for _, unit in kinds]
    sensors = rng.choice(SENSORS)[: rng.choice([2, 3])]
    times = [f"2026-01-05 {n // 60:02}:{n % 60:02}:00" for n in range(rng.choice([3, 6, 6, 310]))]
    every = [(q, s) for q in range(len(kinds)) for s in range(len(sensors))]
    headed = [
        f"{n} ({u})" if u and rng.random() < 0.5 else n for n, u in zip(names, units, strict=True)
    ]

    def value(q, s):
        return f"{100 * q + 10 * s + rng.uniform(2, 3):.2f}"

    who = rng.choice(["sensor_id", "room", "Messstelle"])
    match rng.choice(["wide", "captions", "by sensor", "long", "long", "entities"]):
        case "wide":
            head = [["time", *(f"{sensors[s]} {headed[q]}" for q, s in every)]]
            rows = [[time, *(value(*each) for each in every)] for time in times]
        case "captions":
            head = [
                ["", *(headed[q] for q, _ in every)],
                ["time", *(f"ch{q}{s}" for q, s in every)],
            ]
            rows = [[time, *(value(*each) for each in every)] for time in times]
        case "by sensor":
            head = [["time", who, *headed]]
            rows = [
                [time, name, *(value(q, s) for q in range(len(kinds)))]
                for time in times
                for s, name in enumerate(sensors)
            ]
            rows.sort(key=lambda row, by=rng.choice([0, 1]): row[by])  # noqa: B008
        case "long":
            head = [["_time", rng.choice(["_field", "metric", "was"]), who, "_value"]]
            rows = [[time, names[q], sensors[s], value(q, s)] for time in times for q, s in every]
            rows.sort(key=lambda row, by=rng.choice([0, 1, 2]): row[by])  # noqa: B008
        case _:
            head = [["entity_id", "state", "last_changed"]]
            rows = [
                [f"sensor.{sensors[s]}_{names[q]}", value(q, s), time]
                for q, s in every
                for time in times
            ]
    delimiter = rng.choice(",;\t")
    return "".join(delimiter.join(row) + "\n" for row in head + rows), len(sensors)


def follow(read, path, caplog):
    """What is read once no question and no advice is left."""
    options = {}
    for _ in range(6):
        caplog.clear()
        try:
            result, message = read(path, **options), caplog.text
        except FieldmeanError as error:
            result, message = None, str(error)
        if found := re.search(r"as with (--[^;\n]*)", message):
            flag, value = shlex.split(found[1])
        elif found := re.search(r"pick one with --column: .*?(\d+) '[^']*'$", message):
            flag, value = "--column", found[1]
        else:
            assert result is not None, message
            return result
        options[flag[2:].replace("-", "_")] = value
    raise AssertionError(f"the advice does not end: {options}")


@pytest.mark.parametrize(
    "seed", [*range(15), *(pytest.param(n, marks=pytest.mark.long) for n in range(15, 60))]
)
def test_advice_ends_in_one_quantity(write, caplog, seed):
    text, sensors = table(random.Random(seed))
    path = write(text)
    nodes = follow(columns, path, caplog)
    series = [{int(value // 10) for value in values} for values in nodes.values()]
    assert [len(each) for each in series] == [1] * sensors
    assert len({each.pop() // 10 for each in series}) == 1
    assert len({int(value // 10) for value in follow(readings, path, caplog)}) == 1


@pytest.mark.parametrize("read", [columns, readings])
def test_an_export_sorted_by_quantity_gets_the_question(write, read):
    rows = "08:00,60.5,humidity,A\n" * 300 + "08:00,20.5,temperature,A\n" * 300
    with pytest.raises(FieldmeanError, match="--where _field=humidity"):
        read(write("_time,_value,_field,sensor_id\n" + rows))


def test_what_advice_leaves_is_checked_again(write, caplog):
    rows = "08:00,20,temperature,in / 08:00,60,humidity,in / 08:00,10,temperature,out"
    path = write(lines(f"_time,_value,_field,location / {rows}"))
    assert follow(readings, path, caplog) == [20]
    with pytest.raises(FieldmeanError, match=r"--where location=in,_field=temperature$"):
        readings(path, where="location=in")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            ",Time,1,2 / Property,,Temperature,Humidity" + " / 1,2026-01-05 08:00:00,20.0,50.0" * 6,
            20,
        ),
        ("Time,PM2.5(µg/m³),Temperature_Fahrenheit,Relative_Humidity / 08:00,7.5,68,50", 7.5),
        ("time,pH,orp,temp / 08:00,7.1,30.5,20", 20),
        ("time,CPU (%),Humidity (%) / 08:00,7.5,50", 7.5),
        ("time,metric,value / 08:00,pH,7 / 08:01,orp,300", 7),
        ("time,node,was,value / 08:00,a,pH,7 / 08:00,a,orp,300 / 08:00,b,pH,8", 7.5),
    ],
)
def test_quantities_that_hide(write, caplog, table, expected):
    nodes = follow(columns, write(lines(table)), caplog)
    assert fmean(map(fmean, nodes.values())) == expected


@pytest.mark.parametrize("order", ["sorted", "in no order"])
def test_sensors_with_no_telling_heading_and_no_time_in_common(write, caplog, order):
    rng = random.Random(0)
    rows = [(rng.choice("ab"), f"2026-01-05 {n // 60:02}:{n % 60:02}") for n in range(800)]
    rows = sorted(rows) if order == "sorted" else rows
    text = "".join(f"{time},{who},{20.5 if who == 'a' else 5.5}\n" for who, time in rows)
    assert len(set(follow(readings, write("time,wer,t\n" + text), caplog))) == 1


def test_numbered_sensors_in_an_export_that_is_sorted_and_timed_in_seconds(write, caplog):
    rows = [(probe, 1_700_000_000 + 60 * n + probe) for probe in (1, 2) for n in range(400)]
    text = "".join(f"{time},{probe},{20.5 if probe == 1 else 5.5}\n" for probe, time in rows)
    path = write("ts,probe_no,temp\n" + text)
    assert follow(readings, path, caplog) == [20.5] * 400
    assert columns(path) == {"1": [20.5] * 400, "2": [5.5] * 400}
