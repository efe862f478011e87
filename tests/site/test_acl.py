"""Who may write and read what, on a real Mosquitto; and how an older site gets today's rules."""

import shutil

import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.site.acl import merge
from tests.support.live import wait_for
from tests.support.needs import ROOT

LOGINS = ("a", "b", "topology", "monitor", "viewer", "homeassistant")
OURS = "homeassistant/sensor/fieldmean_default/average/config"
THEIRS, BIRTH = "homeassistant/sensor/boiler/pressure/config", "homeassistant/status"


def topics(*subtopics):
    return {f"fieldmean/default/{subtopic}" for subtopic in subtopics}


def of_nodes(*kinds, names=("a", "b")):
    return topics(*(f"node/{name}/{kind}" for name in names for kind in kinds))


WRITES = {
    "a": of_nodes("share", "state", "status", names="a"),
    "b": of_nodes("share", "state", "status", names="b"),
    "topology": topics("assign/a", "assign/b", "topology", "call"),
    "monitor": topics("dashboard", "homeassistant", "call") | {OURS},
    "viewer": set(),
    "homeassistant": {BIRTH},
}
WRITTEN = set().union(*WRITES.values())
READS = {
    "a": of_nodes("share", "status") | topics("node/a/state", "assign/a"),
    "b": of_nodes("share", "status") | topics("node/b/state", "assign/b"),
    "topology": of_nodes("status") | topics("topology"),
    "monitor": of_nodes("status", "state") | topics("topology", "dashboard") | {OURS, BIRTH},
    "viewer": WRITTEN,
    "homeassistant": topics("dashboard", "homeassistant") | {OURS, BIRTH},
}


def as_first_released(site, own_lines=""):
    released = (ROOT / "broker_config" / "acl.first-release").read_text()
    (site.folder / "broker" / "acl").write_text(released + own_lines)
    (site.folder / "acl.shipped").unlink()
    shutil.rmtree(site.folder / "clients" / "homeassistant")
    passwords = site.folder / "broker" / "passwords"
    lines = passwords.read_text().splitlines(keepends=True)
    passwords.write_text("".join(line for line in lines if "homeassistant:" not in line))


def try_everything(site, extra=()):
    """Every login writes its name to every topic. Returns what each of them then has heard."""
    site.start_broker()
    taps = {name: site.tap(name) for name in LOGINS}
    tried = WRITTEN | of_nodes("share", "state", "status", "other", names=LOGINS) | {THEIRS, *extra}
    for name, tap in taps.items():
        for topic in tried:
            tap.publish(topic, name)
    for tap in taps.values():  # its answer follows all that the broker has sent it
        tap.publish("nowhere", "")
    return {
        name: {(topic, writer.decode()) for topic, heard in tap.heard.items() for writer in heard}
        for name, tap in taps.items()
    }


@pytest.mark.parametrize("origin", ["new", "upgraded"])
def test_each_login_writes_and_reads_only_what_the_manual_says(site, origin):
    if origin == "upgraded":
        as_first_released(site)
        assert "site upgrade" in site.manage("init", "127.0.0.1", "--port", site.port)
        site.configure(f"listener {site.port}", f"listener {site.port} 127.0.0.1")
        site.manage("upgrade")
    assert try_everything(site) == {
        reader: {
            (topic, name)
            for name in LOGINS
            for topic in WRITES[name] & (READS[reader] | topics("call"))
        }
        for reader in LOGINS
    }


def test_an_upgrade_keeps_the_owners_lines_and_every_password(site):
    as_first_released(site, "topic read tele/#\n\n# The plug\nuser a\ntopic readwrite tele/plug\n")
    before = [site.password(name) for name in LOGINS[:-1]]
    site.manage("upgrade")
    once = (site.folder / "broker" / "acl").read_text()
    site.manage("upgrade")
    assert (site.folder / "broker" / "acl").read_text() == once
    assert "# The plug" in once
    assert [site.password(name) for name in LOGINS[:-1]] == before
    heard = try_everything(site, ["tele/plug"])
    assert {name for name in LOGINS if ("tele/plug", "a") in heard[name]} == {"a", "viewer"}


def test_a_denied_discovery_prefix_is_reported_and_the_advice_works(site):
    site.start_broker()
    flags = ("monitor", "--home-assistant", "--cluster", "barn.1", "--discovery-prefix", "ha")
    monitor = site.start("monitor", *flags)
    monitor.wait_for_log("`fieldmean site upgrade ")
    site.manage(*monitor.log.split("`")[1].split()[2:])
    site.broker.wait_for_log("Reloading")
    home_assistant = site.tap("homeassistant")
    home_assistant.publish("ha/status", "online")
    wait_for(lambda: any("/average/" in topic for topic in list(home_assistant.heard)), "discovery")


def test_a_node_with_the_new_roles_name_is_not_locked_out_in_silence(site):
    as_first_released(site)
    (site.folder / "clients" / "a").rename(site.folder / "clients" / "homeassistant")
    passwords = site.folder / "broker" / "passwords"
    passwords.write_text(passwords.read_text().replace("\na:", "\nhomeassistant:"))
    with pytest.raises(FieldmeanError, match="revoke it"):
        site.manage("upgrade")
    site.manage("revoke", "homeassistant")
    site.manage("upgrade")


@pytest.mark.parametrize(
    ("current", "merged"),
    [
        ("user u\ntopic read old\ntopic read same\n", "user u\ntopic read same\ntopic read new\n"),
        ("user u\r\n topic  read old\r\n", "user u\ntopic read new\n"),
        (
            "topic read anyone\nuser v\ntopic read same\nuser u\ntopic read same",
            "topic read anyone\nuser u\ntopic read same\ntopic read new\n"
            "\nuser v\ntopic read same\n",
        ),
    ],
    ids=["untouched", "a removed line stays out", "a line keeps its user"],
)
def test_merging(current, merged):
    before = "user u\ntopic read old\ntopic read same\n"
    now = "user u\ntopic read same\ntopic read new\n"
    assert merge(current, before, now) == merged
    assert merge(merged, now, now) == merged
