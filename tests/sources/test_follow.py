"""`csv:` with `--follow` gives each row once, whatever happens to the file."""

import asyncio
import contextlib
import os

import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.events import Reading
from fieldmean.options.node import NodeOptions
from fieldmean.options.source import ReadOptions
from fieldmean.sources.logs.follow import FollowedCsvSource, FollowedLog
from tests.support.live import wait_for

HEADER = "time,rh,Temp (°F)\n"


def append(path, content):
    with path.open("ab") as file:
        file.write(content.encode() if isinstance(content, str) else content)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture
def news(path):
    """Gives the readings as text, and the causes of faults, since it was last called."""
    log = FollowedLog(path, ReadOptions(column="temp"))

    def news():
        events = log.poll()
        while log.has_more:
            events += log.poll()
        texts = (f"{e.value}{e.unit}" if isinstance(e, Reading) else e.cause for _, e in events)
        return list(filter(None, texts))

    yield news
    log.close()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_log_written_a_byte_at_a_time(path, news, encoding, end):
    text = f"Shed\n{HEADER}08:00,50,68.5\n08:01,50,-999\n08:02,50,70.25\n08:03,50,7"
    heard = []
    for byte in text.replace("\n", end).encode(encoding):
        append(path, bytes([byte]))
        heard += news()
    assert heard == ["68.5°F", "70.25°F"]


@pytest.mark.parametrize(
    "next_file", [HEADER + "09:00,50,71\n", "09:00,50,71\n", "time;Temp (°F)\n09:00;71\n"]
)
@pytest.mark.parametrize("how", ["renamed", "truncated", "deleted"])
def test_rotation(path, news, how, next_file):
    append(path, HEADER + "08:00,50,68\n")
    assert news() == ["68°F"]
    if how == "renamed":
        old = path.rename(path.with_suffix(".1"))
        path.touch()
        assert news() == []
        append(old, "08:01,50,69\n")
        assert news() == ["69°F"]
    elif how == "deleted":
        path.unlink()
        assert "No such file" in news()[0]
    path.write_text(next_file + next_file.splitlines(keepends=True)[-1] * 4)
    assert news() == ["71°F"] * 5
    assert news() == []


def test_a_longer_copy_is_not_read_again(path, news, write):
    append(path, HEADER + "08:00,50,68\n")
    assert news() == ["68°F"]
    write(HEADER + "08:00,50,68\n08:01,50,69\n", "copy").replace(path)
    assert news() == ["69°F"]


def test_every_row_of_a_long_log_comes_once(path, news):
    append(path, HEADER)
    heard, count = news(), 0
    for size in (1, 1, 3, 100, 150, 100, 8000, 1):
        append(path, "".join(f"08:00,50,{n}.5\n" for n in range(count, count + size)))
        heard, count = heard + news(), count + size
    assert heard == [f"{n}.5°F" for n in range(count)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x7fELF\n", "not a text file"),
        ("time,wind\n09:00,3\n", "'temp' is not in"),
        (HEADER + "09:00,50,oops\n", "not a number"),
    ],
)
def test_a_bad_file_is_a_fault_and_the_next_one_counts(path, news, content, cause):
    append(path, HEADER + "08:00,50,68\n")
    assert news() == ["68°F"]
    path.write_bytes(b"")
    append(path, content)
    assert cause in news()[0]
    path.write_text(HEADER + "10:00,50,69\n")
    assert news() == ["69°F"]


def test_rows_under_a_header_without_the_column_do_not_count(path, news):
    append(path, HEADER + "08:00,50,68\ntime,rh,wind\n08:01,50,3\n")
    first, fault = news()
    assert (first, "second header" in fault) == ("68°F", True)
    append(path, "08:02,50,4\n")
    assert news() == [fault]


def test_a_wrong_flag_is_refused_at_the_start(write):
    with pytest.raises(FieldmeanError, match="'wind' is not in"):
        FollowedCsvSource(write(HEADER + "08:00,50,68\n"), ReadOptions(column="wind", follow=True))


def test_old_rows_do_not_enter_a_window_of_time(write, caplog):
    caplog.set_level("INFO")
    path = write("t\n1\n2\n3\n")

    async def first_value(window):
        caplog.clear()
        source = FollowedCsvSource(
            path, NodeOptions(id="a", follow=True, interval=0.01, window=window)
        )
        async with contextlib.aclosing(source.events()) as events:
            first = asyncio.ensure_future(anext(events))
            while not first.done() and "passing over" not in caplog.text:
                await asyncio.sleep(0.01)
            append(path, "9\n")
            return (await first).value

    assert asyncio.run(first_value("all")) == 1
    append(path, "4\n")
    assert asyncio.run(first_value("1h")) == 4
    append(path, "5\n")
    os.utime(path, (0, 0))
    assert asyncio.run(first_value("1h")) == 9


def test_a_restarted_node_counts_no_row_twice(rig, path):
    rig.mosquitto()
    tap = rig.tap()
    flags = ["--id", "a", "--source", f"csv:{path}", "--follow", "--interval", 0.02]
    flags += ["--state-dir", rig.folder, "--save-interval", 0.05]
    rig.topology()

    def expect(samples, mean):
        state = tap.next("node/a/state", lambda state: state["samples"] >= samples)
        assert (state["samples"], state["local"]) == (samples, mean)

    append(path, "t\n10\n20\n")
    node = rig.start("node", *flags)
    expect(2, 15)
    assert node.stop() == 0
    append(path, "30\n")
    node = rig.start("node", *flags)
    expect(3, 20)
    wait_for(lambda: b'"samples":3' in (rig.folder / "default/a.state").read_bytes(), "a save")
    node.kill()
    node.wait()
    rig.start("node", *flags).wait_for_log("passing over")
    append(path, "60\n")
    expect(4, 30)
