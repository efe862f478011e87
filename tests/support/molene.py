"""The Molène weather stations, read apart from the product."""

import csv
from collections import defaultdict

from tests.support.needs import REAL_DATA


def molene_hours():
    """For each hour in which three stations or more reported, their temperatures in °C."""
    hours = defaultdict(list)
    for path in sorted(REAL_DATA.glob("molene/*.txt")):
        for row in csv.DictReader(path.read_text().splitlines()):
            if row["t"] not in (None, "mq"):
                hours[row["date"]].append(float(row["t"]) - 273.15)
    return [values for values in hours.values() if len(values) >= 3]
