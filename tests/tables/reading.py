"""A file as `csv:` and `--data` take it, and the advice that they give."""

import re
import shlex

from fieldmean.core.fixed import ONE
from fieldmean.core.readings.calibration import Calibration
from fieldmean.core.readings.events import Reading
from fieldmean.lab.scenario import Scenario
from fieldmean.options.runs import RunOptions
from fieldmean.options.source import ReadOptions
from fieldmean.sources.logs.replay import CsvSource


def lines(text):
    """A table written on one line, with ` / ` between its rows."""
    return text.replace(" / ", "\n") + "\n"


def readings(path, **options):
    options = ReadOptions(**options)
    calibration, events = Calibration(options), CsvSource(path, options).events(0)
    return [
        calibration.apply(event.value, event.unit)[0] / ONE
        for event in events
        if isinstance(event, Reading)
    ]


def columns(path, **options):
    scenario = Scenario(RunOptions(data=path, **options), 100)
    rows = [[cell if cell is None else cell / ONE for cell in row] for row in scenario.rows()]
    return dict(zip(scenario.nodes, map(list, zip(*rows, strict=True)), strict=True))


def advised(message):
    """The options that a message gives as its example, read as a shell would."""
    flag, value = shlex.split(re.search(r"as with (--[^;\n]*)", str(message))[1])
    return {flag[2:].replace("-", "_"): value}
