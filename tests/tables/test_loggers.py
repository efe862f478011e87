"""What loggers put in a table besides readings: units, codes for missing values, and flags."""

import asyncio
import random
import signal
import sqlite3
import sys
from pathlib import Path

import psutil
import pytest

from fieldmean.cli.reading import run_read
from fieldmean.core.errors import FieldmeanError
from fieldmean.options.source import ReadOptions
from fieldmean.options.tables import TableOptions
from fieldmean.tables.table import Table
from tests.support.live import FIELDMEAN, wait_for
from tests.tables.reading import advised, columns, lines, readings

CAMPBELL = '"TOA5","roof","CR300","77","Std.10","CPU:a.CR300","5","Hourly" / '
WITH_UNITS = [
    ("TIMESTAMP,RECORD,AirT / TS,RN,°F / ,,Avg / 2026-01-05 08:00:00,0,68.0", "AirT"),
    (
        CAMPBELL + '"TIMESTAMP","RECORD","Batt","T1" / "TS","RN","Volts","Deg F" / '
        '"","","Min","Smp" / "2026-01-05 08:00:00",0,12.5,68',
        "T1",
    ),
    ("TIMESTAMP,T1,T2 / TS,degF,degF / ,Avg,Avg / 2026-01-05 08:00:00,68,70", "T1"),
    ("#YY MM DD hh mm PRES ATMP / #yr mo dy hr mn hPa degF / 2022 06 05 13 00 1015.2 68", "ATMP"),
    ("# time,a,b / # hh:mm,hPa,K / 08:00,1000,293.15", "b"),
    ("time a b / °F hPa / 08:00 68 1000", "a"),
    ("time a b / [s] [°F] [%] / 0 68 40", "a"),
    ("time;a;b / ;[°F];[-] / 08:00;68;3", "a"),
    ("Channel,1,2 / Unit,°F,% / Time,a,b / 08:00,68,40", "a"),
    ("Logger 7 / Unit: Fahrenheit / time,a / 08:00,68", "a"),
    ("# temperature units = °F / time,temp,hum / 08:00,68,40", "temp"),
    ("time,value,unit / 08:00,68,°F", "value"),
    ("time value unit / 08:00 68 F", "value"),
    ("Date/Time,Unit,Value / 05.01.26 08:00:00,F,68", "Value"),
    ("time,temp,temp_unit,p,p_unit / 08:00,68,F,100,kPa", "temp"),
    ("1,08:00,68,F,40,%RH", "3"),
    ("time,temp,hum,unit / 08:00,68,40,F", "temp"),
    ("time,SHT_Temperature_F / 08:00,68", "SHT"),
    ("time,T/K / 08:00,293.15", "T/K"),
]


@pytest.mark.parametrize(("table", "column"), WITH_UNITS)
def test_the_unit_is_found_wherever_it_is(write, table, column):
    assert readings(write(lines(table)), column=column) == [20]


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("time,temp,hum,unit / 08:00,68,40,F", "hum"),
        ("# unit: °F / time,temp,aqi / 08:00,68,40", "aqi"),
        ("time,unit,t / 08:00,F,40 / 08:00,B,NA", "t"),
        ("time,temp_e,temp_f / 08:00,1,40", "temp_f"),
        ("time,t,grade / 08:00,40,F", "t"),
        ("Logger,kitchen / time,lux / 08:00,40", "lux"),
        ("Sensor,SHT31 / Unit,% / Time,Value / 08:00,40", "Value"),
    ],
)
def test_what_only_looks_like_a_unit_converts_nothing(write, table, column):
    assert readings(write(lines(table)), column=column) == [40]


def test_a_row_of_units_may_be_repeated_but_not_changed(write):
    first = "time,a / hh:mm,°F / 08:00,68 / time,a / hh:mm,"
    assert readings(write(lines(first + "°F / 08:05,50"))) == [20, 10]
    with pytest.raises(FieldmeanError, match="line 5: the unit changes from °F to °C"):
        readings(write(lines(first + "°C / 08:05,10")))


@pytest.mark.parametrize(
    "code",
    "-999 -999.0 -999.9 -9999.00 -9999.9 -99999 -99.9 999.9 9999 -7999 -127 -127.00 -32768 "
    "3276.7 MM ---.- ****".split(),
)
def test_a_code_among_ordinary_values_is_missing_and_reported(write, caplog, code):
    caplog.set_level("INFO")
    path = write(lines(f"time,a / 08:00,{code} / 08:05,20.5 / 08:10,{code} / 08:15,-3.5"))
    assert readings(path) == [20.5, -3.5]
    assert "2 missing value" in caplog.text
    assert columns(path) == {"a": [20.5, None, None, -3.5]}


@pytest.mark.parametrize(
    "values",
    [
        [1001.5, 999.9, 999],
        [450, 999, 460],
        [60.5, 99.9, 99],
        [-60, -99, -127],
        [300, -999, *[0] * 400, -850],  # the evidence may come late
    ],
)
def test_the_same_number_among_its_like_is_a_reading(write, caplog, values):
    assert readings(write("a\n" + "".join(f"{value}\n" for value in values))) == values
    assert "--missing" not in caplog.text


def test_a_doubtful_code_counts_with_advice_that_works(write, caplog):
    path = write(lines("a / 12.5 / 99.0 / 85 / -999"))
    assert readings(write(lines("a / 12.5 / 99.0"), "other.csv")) == [12.5, 99]
    assert "give --missing=99.0" in caplog.text
    assert readings(path, missing="99.0, 85") == [12.5]
    assert readings(path, missing="none") == [12.5, 99, 85, -999]
    with pytest.raises(FieldmeanError, match="--missing takes numbers"):
        readings(path, missing="low")


@pytest.mark.parametrize("header", ["WDIR WVHT PRES WTMP / ", ""])
@pytest.mark.parametrize("word", ["MM", "M", "W"])
def test_a_word_between_spaces_need_not_be_a_unit(write, header, word):
    table = (
        f"{header}280 0.5 1015.2 13.9 / 270 {word} 1015.3 13.8 / 280 {word} 1015.1 13.7 / "
        f"290 0.4 1015.0 13.6 / 290 {word} 1015.4 13.5"
    )
    assert readings(write(lines(table)), column="3") == [1015.2, 1015.3, 1015.1, 1015, 1015.4]


def test_a_column_of_compass_points_is_a_column(write):
    path = write(lines("time wind from temp / 08:00 3.5 W 12.5 / 08:05 3.0 W 12.0"))
    assert readings(path, column="temp") == [12.5, 12]


def test_several_sensors_in_one_log_get_advice_that_works(write, caplog):
    path = write(lines("time,room,t / 08:00,Living room,21 / 08:00,cellar,12"))
    assert readings(path) == [21, 12]
    assert readings(path, **advised(caplog.text)) == [21]
    assert readings(path, where="room=CELL*") == [12]
    for where, cause in (("room=attic", "2 left out by --where"), ("attic", "COLUMN=VALUE")):
        with pytest.raises(FieldmeanError, match=cause):
            readings(path, where=where)


@pytest.mark.parametrize("follow", [False, True])
def test_a_column_of_bearings_gets_the_warning_about_directions(write, caplog, follow):
    path = write(lines("time,wind_direction / 08:00,350 / 08:05,10"))
    asyncio.run(run_read([ReadOptions(source=f"csv:{path}", follow=follow, count=2)]))
    assert "direction" in " ".join(r.message for r in caplog.records if r.levelname == "WARNING")


def test_binary_files_are_refused(write, tmp_path):
    with sqlite3.connect(database := tmp_path / "log.db") as connection:
        connection.execute("create table log as select '\n20\n21\n' as t")
    noise = write(random.Random(0).randbytes(5000), "noise")
    counts = write(b"".join(n.to_bytes(4, "little") for n in range(3000)), "counts")
    for path in (database, Path(sys.executable), noise, counts):
        with pytest.raises(FieldmeanError, match="not a text file"):
            readings(path, column="1")


def test_a_little_noise_from_a_serial_line_is_not_binary(write):
    assert readings(write(b"\x02\x83\x01\x18\x0e\x10l\n" + b"20.5\n" * 100)) == [20.5] * 100


def test_the_work_is_linear_in_the_width(write):
    def calls(width):
        names = [f"temp_{column}_f" for column in range(width)]
        rows = [names, *[["20.5"] * width] * 2, names[::-1], ["-999"] * width]
        path, count = write("".join(",".join(row) + "\n" for row in rows)), 0

        def profile(*_):
            nonlocal count
            count += 1

        sys.setprofile(profile)
        try:
            assert len(columns(path)) == width
            assert len(Table(path, TableOptions()).find_all(",".join(names), "")) == width
        finally:
            sys.setprofile(None)
        return count

    calls(5)  # pays for what is built on first use
    assert calls(100) < 4.2 * calls(25)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_first_pass_over_a_long_file(rig, write, number):
    path = write("n,t\n" + "1,2\n" * 1_000_000)
    process = rig.spawn([*FIELDMEAN, "read", "--source", f"csv:{path}", "--column", "t"])
    watched = psutil.Process(process.pid)
    wait_for(
        lambda: any(
            each.position > 100_000 for each in watched.open_files() if each.path == str(path)
        )
    )
    assert process.stop(number) == 0
    assert process.log == ""


@pytest.mark.parametrize("end", ["\n", ""])
@pytest.mark.parametrize("values", [[12.5, 12.0, 11.5, 11.0, 10.5, 9.5], [14, 13, 12, 11, 10, 9]])
def test_a_short_last_value_in_a_short_row_is_not_cut(write, values, end):
    rows = [f"{n + 1},2026-01-05 00:0{n}:00,{value}" for n, value in enumerate(values)]
    rows[0] += ",0123456"
    path = write("\n".join(["Fridge,Time,Celsius(°C),Serial Number", *rows]) + end)
    assert readings(path, column="Celsius") == values


def test_a_name_may_hold_what_an_id_cannot(write):
    path = write(lines("Jahr;Nord/Ost;Sued / 2020;1.5;2.5 / 2021;1.7;2.7"))
    assert columns(path) == {"Nord_Ost": [1.5, 1.7], "Sued": [2.5, 2.7]}


@pytest.mark.parametrize(
    "heading",
    [
        "                Temp    Hi    In\nDate     Time    Out  Temp  Temp",
        "Temp Hi In\nDate Time Out Temp Temp",
        "\t\tTemp\tHi\tIn\nDate\tTime\tOut\tTemp\tTemp",
    ],
)
def test_a_heading_of_two_lines(write, heading):
    path = write(
        heading
        + "\n"
        + ("\t" if "\t" in heading else " ").join("1/5/26 8:00 3.5 4.5 21.5\n".split(" "))
    )
    found = [readings(path, column=name) for name in ("In Temp", "Hi Temp", "Temp Out", "Out")]
    assert found == [[21.5], [4.5], [3.5], [3.5]]


def test_an_open_thermocouple(write):
    path = write(lines("Time,Thermocouple(°C) / 08:00,-270.0 / 08:05,21.0 / 08:10,21.2"))
    assert readings(path) == [21, 21.2]


def test_a_long_tables_labels_say_whose_codes_apply(write):
    path = write(lines("entity_id,state / a_temperature,0.5 / a_temperature,6553.1"))
    assert columns(path) == {"a_temperature": [0.5, None]}
