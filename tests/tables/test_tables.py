"""One log, saved in many ways, must always give the same readings or a message."""

import tracemalloc
from fractions import Fraction

import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.source import ReadOptions
from fieldmean.sources.logs.replay import CsvSource
from tests.tables.reading import readings

VALUES = ["21.50", "-3.25", "19.75", "20.10", "22.40", "18.05", "20.65"]
EXPECTED = [float(value) for value in VALUES]
ROWS = [[f"2026-01-0{n + 1} 12:00:00", value, "55.1"] for n, value in enumerate(VALUES)]
HEADER = ["Time", "Température", "Humidity"]


def table(delimiter=",", header=HEADER, cell=lambda value: value, end="\n"):
    rows = [[time, cell(value), cell(other)] for time, value, other in ROWS]
    return "".join(delimiter.join(row) + end for row in ([header] if header else []) + rows)


def comma(value):
    return value.replace(".", ",")


CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)


def insert(text):
    return "".join(LINES[:4]) + text + "".join(LINES[4:])


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: CLEAN.encode(name) for name in ("utf-32", "cp1252", "cp1250")},
    "crlf": table(end="\r\n"),
    "cr": table(end="\r"),
    "doubled cr": table(end="\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": table(";"),
    "tabs": table("\t"),
    "bars": table(" | "),
    "spaces": table("   "),
    "spaces, date and time apart": table(" ", ["Date", *HEADER]),
    "comma and space": table(", "),
    "decimal commas": table(";", cell=comma),
    "decimal commas and tabs": table("\t", cell=comma),
    "decimal commas and spaces": table(" ", cell=comma),
    "quoted decimal commas": table(cell=lambda value: f'"{comma(value)}"'),
    "three decimals after a comma": table(";", cell=lambda value: comma(value) + "0"),
    "declared delimiter": "sep=;\n" + table(";"),
    "trailing delimiter": table(end=",\n"),
    "title": "Greenhouse log 2026\n\n" + CLEAN,
    "title with numbers, and tabs": "Logger 1\n"
    + table("\t", ["Time", "Temp (S/N: 12, 34)", "RH"]),
    "padded title": "Greenhouse,,\n,,\nSerial,1234,\n" + CLEAN,
    "commented header": "# made by a logger\n# " + CLEAN,
    "commented header, and tabs": "#\t" + table("\t"),
    "an index named #, and tabs": "".join(
        f"{number or '#'}\t{line}\n" for number, line in enumerate(table("\t").splitlines())
    ),
    "row of units": LINES[0] + ",°C,%\n" + "".join(LINES[1:]),
    "capitals": CLEAN.upper(),
    "units": table(cell=lambda value: value + " °C"),
    "units and spaces": table(" ", cell=lambda value: value + " °C"),
    "units in a code page": table(cell=lambda value: value + "°C").encode("cp1252"),
    "typeset minus": CLEAN.replace(",-", ",\u2212"),
    "accounting minus": CLEAN.replace("-3.25", "(3.25)"),
    "exponents": table(cell=lambda value: f"{float(value):.3E}"),
    "blank rows": insert("\n,,\n  \n"),
    "summary rows": CLEAN + "Average,17.03,55.1\nSomme totale,119.2,385.7\n,119.2,\n",
    "trailer": CLEAN + "\n7 rows exported by the logger\nEOF\n\x1a",
    "missing values": insert(
        "".join(
            f"2026-01-09,{word},1\n"
            for word in [
                "",
                "NA",
                "n/a",
                "null",
                "NaN",
                "None",
                "unavailable",
                "mq",
                "-",
                "#N/A",
                "-9999",
            ]
        )
    ),
    "faults": insert("2026-01-09,ERROR,1\n2026-01-09,inf,1\n2026-01-09,2 1,1\n"),
    "appended run": insert("\ufeff" + LINES[0]),
    "appended run with columns swapped": "".join(LINES[:5])
    + "Time,Humidity,Température\n"
    + "".join(f"{t},{h},{v}\n" for t, v, h in ROWS[4:]),
    "zero bytes": insert("\0" * 4096),
    "zero bytes after half a row": insert("2026-01-09 12:00:00,2" + "\0" * 512),
    "half a row, then the next": insert("2026-01-09 12:00:00,22026-01-09 12:01:00,20.00,1\n"),
    "the end of a row": insert("\0\0.25,55.1\n"),
    "cut off inside quotes": insert('2026-01-09 12:00:00,"\n'),
    "cut off at the end": CLEAN + "2026-01-09 12:00:00,2",
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_readings(write, form):
    assert readings(write(SAME[form]), column="temp") == EXPECTED


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table(header=None), {"column": "2"}),
        (CLEAN, {"column": "TEMPÉRATURE"}),
        (CLEAN.encode("cp1252"), {"column": "Température"}),
        (
            table(header=["Время", "Темп", "Вл"]).encode("cp1251"),
            {"column": "Темп", "encoding": "cp1251"},
        ),
        ("\n".join(VALUES), {}),
        ("value\ninf\n" + "\n".join(VALUES), {"column": "value"}),
        ("Wert\n" + "\n".join(map(comma, VALUES)), {}),
        ("\n".join(map(comma, VALUES)), {"decimal": ","}),
        ("".join(f"{1767225600 + n},{value}\n" for n, value in enumerate(VALUES)), {}),
        (",t\n" + "".join(f"{n},{value}\n" for n, value in enumerate(VALUES)), {}),
    ],
)
def test_picking_the_column(write, content, options):
    assert readings(write(content), **options) == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("Temp (°F)\n68\n212\n", {}, [20, 100]),
        ("temp_f\n68\n", {}, [20]),
        ("t\n68F\n20 C\n293.15 K\n", {}, [20, 20, 20]),
        ("t\n68*F\n212\n", {}, [20, 100]),
        ("t\n293.15\n", {"unit": "K"}, [20]),
        ("temp_a,temp_f\n1.5,68.5\n", {"column": "temp_f"}, [68.5]),
        ('n,p\n1,"1,013.25"\n2,"1,013"\n', {"column": "p"}, [1013.25, 1013]),
        ("n;p\n1;1.013,25\n2;1.013\n", {"column": "p"}, [1013.25, 1013]),
        ("pressure\n1 013,25\n1 001,50\n", {}, [1013.25, 1001.5]),
        ("10 200\n11 300\n", {"column": "2"}, [200, 300]),
        ('a,b\n1,"1,234"\n', {"column": "b", "decimal": "."}, [1234]),
        ("21,5\n22,7\n", {"column": "2", "delimiter": ","}, [5, 7]),
        ("t\n20.5\n20.6\n20.7\n20.8\n20.9\n21.0\n", {}, [20.5, 20.6, 20.7, 20.8, 20.9, 21]),
    ],
)
def test_units_and_marks(write, content, options, expected):
    assert readings(write(content), **options) == expected


@pytest.mark.parametrize(
    "encoding", ["cp1251", "cp437", "mac-roman", "gbk", "cp932", "cp949", "cp950"]
)
@pytest.mark.parametrize("content", ["Temp (°F)\n68\n", "Temp °F\n68\n", "t\n68°F\n"])
def test_fahrenheit_is_noticed_in_any_code_page(write, content, encoding):
    assert readings(write(content.encode(encoding))) == [20]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("21,5\n22,7\n", {}, "--delimiter , or --decimal ,"),
        ('a,b\n1,"1,234"\n', {"column": "b"}, "line 2: in '1,234'.*--decimal"),
        ("a;b\n1;21,5\n2;1.234\n", {"column": "b"}, "line 3.*--decimal"),
        (table(cell=comma), {"column": "temp"}, "5 values.*3 names"),
        (CLEAN, {"column": "t"}, "could be 1 'Time', 2 'Température'"),
        (CLEAN, {"column": "wind"}, "is not in.*3 'Humidity'"),
        (CLEAN, {"column": "0"}, "is not in"),
        (CLEAN, {}, "--column"),
        (CLEAN, {"encoding": "klingon"}, "--encoding"),
        (CLEAN + "Time,Wind,Humidity\n2026-02-01,3.5,50\n", {"column": "temp"}, "second header"),
        ("", {}, "is empty"),
        ("time,t\n12:00,mq\n13:00,mq\n", {"column": "t"}, "no readings.*2 missing value"),
        (b"PK\x03\x04...", {}, "save it as CSV"),
    ],
)
def test_doubt_gets_a_message_with_the_flag_that_settles_it(write, content, options, cause):
    with pytest.raises(FieldmeanError, match=cause):
        readings(write(content), **options)


def test_skipped_rows_are_reported_with_their_causes(write, caplog):
    caplog.set_level("INFO")
    readings(
        write(insert(LINES[0] + "2026-01-09,NA,1\n2026-01-09,oops,1\n") + "EOF\n"), column="temp"
    )
    assert "7 readings" in caplog.text
    assert (
        "skipped 4: 1 repeated header (first on line 5), 1 missing value (first on line 6), "
        "1 not a number (first on line 7), 1 trailer (first on line 12)"
    ) in caplog.text


@pytest.mark.long
def test_a_large_file_is_streamed(write):
    path = write("n,t\n" + "".join(f"{n},{n % 7}.5{' ' * 200}\n" for n in range(20_000)))
    tracemalloc.start()
    total = sum(
        Fraction(event.value) for event in CsvSource(path, ReadOptions(column="t")).events(0)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == sum(n % 7 for n in range(20_000)) + 10_000
    assert peak < path.stat().st_size / 4
