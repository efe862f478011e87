"""A table that a release read rightly gives the same result as it did then."""

import json
import random

import pytest

from tests.releases.installed import TODAY
from tests.support.needs import real_data
from tests.tables.test_tables import SAME

pytestmark = pytest.mark.releases

NAMES = [
    ["kitchen", "attic", "cellar"],
    ["a", "b", "c"],
    ["n1", "n2", "n3"],
    ["Living room (°F)", "Küche (°C)", "Shed [K]"],
    ["temp_in", "temp_out", "garage"],
    ["north (hPa)", "south (kPa)", "roof_mbar"],
    None,
]
CLOCKS = {"time": "08:{:02}", "timestamp": "17672256{:02}", "round": "{}"}


def ordinary_table(rng):
    names, clock = rng.choice(NAMES), rng.choice([None, *CLOCKS])
    level, decimals = rng.choice([2, 20, 70, 1010]), rng.choice([0, 1, 1, 2])
    rows = [[clock, *names] if clock else names] if names else []
    for number in range(rng.choice([1, 2, 3, 5, 12, 40])):
        values = [f"{level + 8 + 3 * n + rng.gauss(0, 2):.{decimals}f}" for n in range(3)]
        if number > 1 and rng.random() < 0.1:
            values[rng.randrange(3)] = "NA"
        rows.append([CLOCKS[clock].format(number), *values] if clock and names else values)
    delimiter = rng.choice(",;\t")
    return "".join(delimiter.join(row) + "\n" for row in rows)


def result(output):
    if not output.startswith("{"):
        return output
    final = json.loads(output)
    members = [(each["id"], each["local"], each["samples"]) for each in final["members"]]
    return final["average"], final["unit"], members


def compare(release, commands):
    """How many of the commands the release carried out."""
    then, now = release.ask("outputs", commands), TODAY.ask("outputs", commands)
    for command, old, new in zip(commands, then, now, strict=True):
        assert old is None or (new and result(new) == result(old)), command
    return len(then) - then.count(None)


def test_ordinary_tables(release, write):
    rng = random.Random(0)
    wide = [write(ordinary_table(rng), f"wide-{number}.csv") for number in range(300)]
    logs = [write(content, f"{form}.csv") for form, content in SAME.items()]
    commands = [["simulate", "--json", "--data", str(path)] for path in wide]
    commands += [["read", "--source", f"csv:{path}", "--column", "temp"] for path in logs]
    assert compare(release, commands) > 0.9 * len(commands)


@pytest.mark.parametrize(
    ("pattern", "columns"),
    [
        *((f"molene/*_{station}.txt", "t td u ff dd rr1 pres") for station in (22016001, 22092001)),
        *((f"molene/*_{station}.txt", "t tx u") for station in (22113006, 29236001)),
        ("loggers/HOBO_RH_logger.csv", "Temp RH"),
        ("loggers/pi_dht22.csv", "Temperature Humidity"),
    ],
)
def test_public_logs(release, pattern, columns):
    read = ["read", "--source", f"csv:{real_data(pattern)}", "--column"]
    assert compare(release, [[*read, column] for column in columns.split()]) >= 2


def test_the_intel_lab(release):
    data, places = (str(real_data(f"intel-lab/{name}*")) for name in ("temperature", "mote_locs"))
    runs = [["--data", data], ["--positions", places, "--radius", "7"]]
    assert compare(release, [["simulate", "--json", *run] for run in runs]) == 2
