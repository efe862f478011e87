"""What needs MicroPython itself, and no broker."""

import ast
import json
import struct
import subprocess
import tomllib
from types import SimpleNamespace

import pytest

from fieldmean.site.certificates import new_authority
from tests.simulator import storm
from tests.simulator.boards import BoardProcess
from tests.support import micro
from tests.support.containers import shell
from tests.support.marks import first_then
from tests.support.needs import ROOT

NEW = "from fieldmean_micro import Node\n"


def estimates(readings, arguments=""):
    """After each reading, which is Python source. None for one that is skipped."""
    script = f"""{NEW}node = Node("a", "127.0.0.1", {arguments})
for each in [{", ".join(readings)}]:
    print(node.estimate if node.feed(each) else None)
"""
    return [ast.literal_eval(line) for line in micro.run(script).splitlines()]


def test_a_reading_is_a_number_or_its_text():
    good = {"21": 21, "-0.5": -0.5, "1e-05": 1e-5, "' +21.50\\r\\n'": 21.5, "b'7.'": 7}
    good |= {"'.5'": 0.5, "'-1.2E3'": -1200, "10**12": 1e12, "'1e-300'": 0, "0.1 + 0.2": 0.3}
    bad = ["None", "True", "''", "'-'", "'.'", "'e5'", "'1e'", "'21,5'", "'21 °C'", "'1_0'", "[1]"]
    bad += ["'1.-5'", "'--1'", "'1.2.3'", "'0x10'", "'٣'", "b'\\xff'", "'1e99999'", "10**12 + 1"]
    bad += ["float('nan')", "float('inf')", "'0' * 41"]
    assert estimates([*good, *bad]) == [*good.values(), *[None] * len(bad)]


def test_a_failed_thermometers_numbers_are_skipped_and_a_kettles_are_not():
    readings = ["85.0", "20", "85.0", "-127", "-273.15", "80", "85.0"]
    assert estimates(readings, "unit='C'") == [None, 20, None, None, None, 80, 85]
    assert estimates(["85", "-300"], "unit='W'") == [85, -300]


@pytest.mark.parametrize(
    ("window", "last"), [("1", 100), ("'4'", 98.5), ("32", 84.5), ("64", 68.5), ("'all'", 50.5)]
)
def test_a_window_of_readings(window, last):
    assert estimates(map(str, range(1, 101)), f"window={window}")[-1] == last


def test_a_window_of_time_stays_small_and_keeps_its_last_reading():
    sensor = micro.module()._Sensor("5m", "1h", "")
    for second in range(1000):
        sensor.feed(second, 1000 * second)
        assert len(sensor.buckets) <= 33
    assert 300 - 300 / 32 - 1 <= sensor.count <= 300
    assert sensor.total == sum(range(1000 - sensor.count, 1000)) * 10**12
    sensor.review(2_000_000)
    assert sensor.count and not sensor.why_out(2_000_000)


def test_a_bad_argument_names_its_cause(write):
    garbage = write("-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n", "bad.crt")
    causes = {
        "id='a/b'": "an id is",
        "id=''": "an id is",
        "id='-a'": "an id is",
        "id='a' * 65": "an id is",
        "id=7": "an id is",
        "cluster='#'": "an id is",
        "host='mqtt://hub'": "the host alone",
        "host='hub:1883'": "the host alone",
        "port='1883'": "the port as a number",
        "port=70000": "the port as a number",
        "unit='x' * 25": "unit is over",
        "password=1234": "are texts",
        "window=0": "window is a count",
        "window=2.5": "window is a count",
        "window='soon'": "soon is not a duration",
        "max_silence=0": "0 is not a duration",
        "weight=-1": "weight is 0, or",
        "weight=0.0001": "weight is 0, or",
        "weight=2e6": "weight is 0, or",
        "ca_file='absent.crt'": "no certificate in absent.crt",
        "ca_file=''": "no certificate in",
        f"ca_file='{garbage}'": "no certificate in",
    }
    script = f"""{NEW}for given in [{", ".join(f"dict({each})" for each in causes)}]:
    try:
        Node(**dict(dict(id="a", host="hub"), **given))
        print("accepted")
    except ValueError as error:
        print(error)
"""
    for cause, line in zip(causes.values(), micro.run(script).splitlines(), strict=True):
        assert cause in line


def test_an_authority_is_read_however_it_was_saved(write):
    pem = new_authority().certificate
    der = subprocess.run(["openssl", "x509", "-outform", "der"], input=pem, capture_output=True)
    forms = [pem, pem.replace(b"\n", b"\r\n"), b"\xef\xbb\xbf" + pem, pem + pem, der.stdout]
    forms.append(pem.decode().encode("utf-16"))
    paths = [str(write(form, f"{number}.crt")) for number, form in enumerate(forms)]
    script = f"{NEW}for path in {paths}: Node('a', 'hub', ca_file=path); print('read')"
    assert micro.run(script).split() == ["read"] * len(forms)


def test_a_gap_of_over_half_the_ticks_period_does_not_turn_time_back(monkeypatch):
    board = SimpleNamespace(ticks=2**30 - 5)
    ticks = SimpleNamespace(
        ticks_ms=lambda: board.ticks % 2**30,
        ticks_add=lambda ticks, delta: (ticks + delta) % 2**30,
        ticks_diff=lambda end, start: (end - start + 2**29) % 2**30 - 2**29,
    )
    monkeypatch.setattr(micro.module(), "time", ticks)
    node = micro.module().Node("a", "hub")
    node._core.settled_until = 3000
    board.ticks += 2999
    assert node.settled
    board.ticks += 7 * 86_400_000
    assert not node.settled


def boards_after_a_storm(seed, monkeypatch):
    boards, connect = [], BoardProcess.on_online
    monkeypatch.setattr(
        BoardProcess, "on_online", lambda each: (boards.append(each), connect(each))
    )
    storm.run_seed(seed)
    return list(dict.fromkeys(boards))


SEEDS = range(storm.FIRST_SEED_WITH_BOARDS + 1, storm.FIRST_SEED_WITH_BOARDS + 7)


@pytest.mark.parametrize("seed", first_then(pytest.mark.long, *SEEDS))
def test_in_a_storm_micropython_does_just_what_the_oracle_judged(seed, tmp_path, monkeypatch):
    boards = boards_after_a_storm(seed, monkeypatch)
    for board in sorted(boards, key=lambda each: len(each.calls))[-3:]:
        assert any(outcome.settled_until for outcome in board.outcomes)
        assert micro.replay(tmp_path, board.made_with, board.calls, heap="1M") == board.outcomes


class Single:
    """A board's float, as `json` reads it. It has seven digits, and allows no arithmetic."""

    def __init__(self, text):
        self._text = f"{struct.unpack('f', struct.pack('f', float(text)))[0]:.7g}"

    def __str__(self):
        return self._text


def test_a_storm_goes_the_same_way_when_floats_are_singles_that_cannot_compute(monkeypatch):
    usual = [board.outcomes for board in boards_after_a_storm(SEEDS[0], monkeypatch)]
    singles = SimpleNamespace(
        dumps=json.dumps, loads=lambda text: json.loads(text, parse_float=Single)
    )
    monkeypatch.setattr(micro.module(), "json", singles)
    monkeypatch.setattr(micro.module(), "float", Single, raising=False)
    assert [board.outcomes for board in boards_after_a_storm(SEEDS[0], monkeypatch)] == usual


def test_only_the_estimate_is_made_a_float():
    def makes_a_float(node):
        is_call = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("float", "round")
        is_literal = isinstance(node, ast.Constant) and isinstance(node.value, float)
        is_math = isinstance(node, ast.alias) and node.name == "math"
        return is_call or is_literal or is_math or isinstance(node, ast.Div)

    found = filter(makes_a_float, ast.walk(ast.parse(micro.SOURCE.read_text())))
    assert [ast.unparse(node) for node in found] == ["float(_decimal(value))"]


def test_the_package_has_the_projects_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    package = json.loads((micro.SOURCE.parent / "package.json").read_text())
    assert package["version"] == project["version"]


@pytest.mark.thorough
def test_mpremote_installs_it_over_a_serial_line(tmp_path):
    """The Unix port stands in for the board, on a pseudo-terminal."""
    lib = tmp_path / "lib"
    lib.mkdir()
    with micro.serial_line(["env", f"MICROPYPATH={lib}", micro.MICROPYTHON]) as device:
        connect = [micro.MPREMOTE, "connect", device, "resume"]
        shell(*connect, "mip", "install", "node/micro/package.json", cwd=ROOT, timeout=100)
        code = "from fieldmean_micro import Node; print(Node('a', 'hub').reason)"
        assert shell(*connect, "exec", code, timeout=100).strip() == "connecting"
    assert [path.name for path in lib.iterdir()] == ["fieldmean_micro.py"]
