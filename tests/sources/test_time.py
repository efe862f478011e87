"""How long a value counts, and when a sensor is out."""

import random
from fractions import Fraction

import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.held_mean import HeldMean
from fieldmean.core.readings.window import Window
from tests.support.feeding import Feeder
from tests.support.live import wait_for


def burst(plug):
    plug.send(0, apart_s=18)
    plug.send(*[300] * 9, apart_s=2 / 9)
    return plug


def test_a_value_counts_for_as_long_as_it_stood():
    plug = burst(Feeder("--window 20s"))
    plug.send(0)
    assert plug.mean == 30
    plug.wait(10)
    assert plug.mean == 30
    plug.wait(9)
    assert plug.mean == 15
    plug.wait(1)
    assert (plug.mean, plug.sensor.local.samples) == (0, 11)


@pytest.mark.parametrize(
    ("flags", "mean"),
    [
        ("--window 30s --weigh-by samples", 270),
        ("", 270),
        ("--window 10", 270),
        ("--weigh-by time", 30),
    ],
)
def test_the_weighting_follows_the_window_unless_it_is_given(flags, mean):
    assert burst(Feeder(flags)).mean == mean


def test_a_file_is_weighed_by_time_too(write):
    path = write("0", "reading")
    plug = Feeder("--window 20s", f"file:{path}")
    for value, stood_s in ((0, 18), (300, 2)):
        path.write_text(str(value))
        plug.saver.take(plug.source.poll())
        plug.wait(stood_s)
    assert plug.mean == 30


def test_a_count_cannot_be_weighed_by_time():
    with pytest.raises(FieldmeanError, match="--window 5m"):
        Feeder("--window 10 --weigh-by time")
    assert burst(Feeder("--window 5m --weigh-by time")).mean == 30


def test_a_held_mean_follows_the_integral_in_bounded_memory():
    draw, local, steps, now_ms = random.Random(1), HeldMean(Window(duration_s=60)), [], 0
    for _ in range(6000):
        value, span_ms = draw.randrange(10**6), draw.choices((3, 40, 9000), (200, 200, 1))[0]
        local.add(value, now_ms / 1000)
        steps.append((now_ms, now_ms := now_ms + span_ms, value))
        local.expire(now_ms / 1000)
        assert len(local.buckets) <= 1026
    area = sum(v * max(0, end - max(start, now_ms - 60_000)) for start, end, v in steps)
    assert local.count == 60_000
    assert abs(Fraction(local.total - area, local.count)) < 10**6 / 512


@pytest.mark.parametrize(
    ("offline", "online"),
    [
        ("offline", "online"),
        ("Offline", "Online"),
        ({"state": "offline"}, {"state": "online"}),
        ("false", "true"),
        ("lost", "ready"),
    ],
)
def test_an_offline_device_is_out_until_it_reads_and_its_absence_counts_for_nothing(
    offline, online
):
    plug = Feeder("--window 60s --availability home/lwt")
    plug.send(online, topic="home/lwt")
    plug.send(100, apart_s=10)
    plug.send(offline, topic="home/lwt", apart_s=20)
    assert "home/lwt says that the device is offline" in plug.out
    plug.send(online, topic="home/lwt")
    assert plug.out
    plug.send(200, apart_s=10)
    assert (plug.out, plug.mean, plug.sensor.warning) == ("", 150, "")


def test_a_value_from_an_offline_device_counts_only_if_it_is_back_at_once():
    plug = Feeder("--availability home/lwt,bridge/state")
    plug.send("offline", topic="home/lwt")
    assert plug.send(99) == []
    assert plug.send("online", topic="bridge/state") == []
    assert plug.send(20) == []
    assert plug.send("online", topic="home/lwt") == [20]


def test_an_availability_topic_that_is_silent_or_unclear_is_reported():
    plug = Feeder("--availability home/lwt")
    plug.send(20)
    assert "home/lwt has said nothing" in plug.sensor.warning
    plug.send("maybe", topic="home/lwt")
    assert ("not online or offline" in plug.sensor.last_fault, plug.out) == (True, "")
    with pytest.raises(FieldmeanError, match="whole topics"):
        Feeder("--availability home/+")


@pytest.mark.parametrize(
    ("flags", "good", "bad"),
    [
        ("", 20, "unavailable"),
        ("", 20, "nan"),
        ("--field value", {"value": 20}, {"value": None}),
        ("--field value", {"value": 20}, "unavailable"),
        ("--field tC", {"tC": 20}, {"tC": 999.9}),
        ("--min -50", 20, -127),
    ],
)
def test_a_sensor_that_keeps_giving_no_value_is_out_and_a_stray_one_changes_nothing(
    flags, good, bad
):
    probe = Feeder(flags)
    probe.send(good, bad, apart_s=30)
    assert (probe.out, probe.mean) == ("", 20)
    probe.send(good, bad, bad, good, apart_s=1)
    probe.wait(600)
    assert probe.out == ""
    probe.send(bad, bad, apart_s=2)
    assert "no value" in probe.out
    probe.send(good)
    assert probe.out == ""


def test_unavailable_said_once_is_believed_after_a_minute_but_one_null_never():
    probe = Feeder()
    probe.send(20, "null", apart_s=3000)
    assert probe.out == ""
    probe.send(20, "unavailable", apart_s=61)
    assert probe.out


def test_broken_and_foreign_messages_withdraw_nobody():
    probe = Feeder("--field t", "mqtt:home/+")
    probe.send({"t": 20}, *['{"t":'] * 3, topic="home/a", apart_s=5)
    probe.send(*[{"t": None}, "offline"] * 3, topic="home/b", apart_s=50)
    assert probe.out == ""


@pytest.mark.parametrize("window", ["all", "20s"])
def test_a_dead_sensor_stays_out_across_a_restart_whatever_is_retained(tmp_path, window):
    probe = Feeder("--max-silence 60", window=window, state_dir=tmp_path, accept_retained=True)
    probe.send(20, apart_s=40)
    probe.restart()
    probe.send(20, retained=True)
    assert (probe.out, probe.mean, probe.sensor.local.samples) == ("", 20, 1)
    probe.wait(21)
    assert "no reading for over 60 s" in probe.out
    probe.restart(max_silence=600)
    probe.send(20, retained=True)
    assert probe.out
    probe.send(20)
    assert (probe.out, probe.sensor.local.samples) == ("", 2)


def test_an_unchanged_file_does_not_revive_its_dead_writer(tmp_path, write):
    path = write("20", "reading")
    probe = Feeder("--max-silence 60 --window 1m", f"file:{path}", state_dir=tmp_path)
    probe.saver.take(probe.source.poll())
    probe.wait(61)
    probe.restart()
    probe.saver.take(probe.source.poll())
    assert probe.out
    path.write_text("22")
    probe.saver.take(probe.source.poll())
    probe.wait(59)
    assert (probe.out, probe.mean) == ("", pytest.approx(22, abs=0.04))


def test_a_mean_over_time_goes_on_after_a_restart_in_the_sources_unit(tmp_path):
    plug = burst(Feeder("--window 20s --unit W", state_dir=tmp_path))
    plug.sensor.express_in("kW")
    assert plug.mean == 0.03
    plug.restart()
    assert (plug.mean, plug.sensor.unit) == (30, "W")
    plug.wait(2)
    assert plug.mean == 60


@pytest.mark.parametrize("readings", ["85 20 20 20", "20 85 20 20", "20 20 20 85 20 -127 20"])
def test_despike_keeps_a_wild_sample_out_from_the_first_reading(readings):
    probe, readings = Feeder("--despike 3"), readings.split()
    probe.send(*readings[:2])
    assert "--despike" in probe.out
    probe.send(*readings[2:])
    assert (probe.out, probe.mean, probe.sensor.warning) == ("", 20, "")


def test_despike_goes_on_across_a_restart_and_starts_anew_after_an_outage(tmp_path):
    probe = Feeder("--despike 3 --window 1 --max-silence 60", state_dir=tmp_path)
    probe.send(20, 20, 20)
    probe.restart()
    assert probe.send(85, 20, 20) == [20, 20, 20]
    probe.wait(61)
    probe.send(85, 5)
    assert probe.out
    assert (probe.send(5), probe.out) == ([5], "")


def test_despike_believes_a_step_that_is_reported_only_once():
    plug = Feeder("--despike 3 --window 60s")
    plug.send(300, 300, 300, 9000, 300, 300, apart_s=5)
    assert plug.mean == 300
    plug.send(0, apart_s=70)
    assert (plug.mean, plug.sensor.local.samples) == (0, 5)
    idle = Feeder("--despike 3 --window 60s")
    idle.send(7, apart_s=61)
    assert (idle.out, idle.mean) == ("", 7)


def test_a_node_goes_out_with_its_device_and_stays_out_after_kill_9(rig):
    tap = rig.cluster([20])
    flags = ["--id", "z", "--source", "mqtt:plug", "--availability", "plug/lwt", "--window", "1s"]
    flags += ["--state-dir", rig.folder]
    node = rig.start("node", *flags)
    wait_for(lambda: node.log.count("connected to") == 2)
    tap.publish("plug", "300")
    tap.publish("plug", "22")
    tap.agreed(21, 2)
    tap.publish("plug/lwt", "offline")
    tap.agreed(20, 1)
    wait_for((rig.folder / "default" / "z.state").exists)
    node.kill()
    node.wait()
    node = rig.start("node", *flags)
    wait_for(lambda: node.log.count("connected to") == 2)
    status = tap.next("node/z/status", lambda status: status["status"] != "offline")
    assert (status["status"], "offline" in status["reason"]) == ("withdrawn", True)
    tap.publish("plug", "24")
    tap.agreed(22, 2)
