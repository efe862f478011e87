import re
import shlex

import pytest

from tests.support.live import run


@pytest.mark.parametrize("command", ["node", "hub", "read", "topology", "monitor", "demo"])
def test_help_has_an_example_and_short_groups(command):
    text = run(command, "--help").stdout
    groups = dict(re.findall(r"^(\w.*):\n((?:  .*\n)+)", text, re.MULTILINE))
    flags = {
        name: re.findall(r"^  (--[a-z-]+)", rows, re.MULTILINE) for name, rows in groups.items()
    }
    assert next(iter(groups)) == "For example"
    assert max(map(len, flags.values())) <= 12
    assert set(flags["Other"]) <= {"--config", "--health-file", "--seed", "--help"}
    used = {word for word in shlex.split(groups["For example"]) if word.startswith("--")}
    assert used <= {flag for each in flags.values() for flag in each}
    if command == "node":
        assert flags["Sensor"][0] == "--source"
