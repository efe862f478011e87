"""What a release left on disk still works."""

import pytest

from tests.releases.installed import TODAY
from tests.support.live import free_port, is_listening, wait_for
from tests.support.needs import tool

pytestmark = pytest.mark.releases

SOURCES = {
    "csv": ("csv:{}", "time,Temp (°F)\n08:00,68\n08:05,77\n08:10,86\n", ["--offset", "0.9"]),
    "file": ("file:{}", "25.5 °C\n", ["--interval", "0.02", "--window", "1h"]),
    "scaled": ("file:{}", "25500\n", ["--interval", "0.02", "--scale", "0.001", "--unit", "kW"]),
    "gaussian": ("gaussian:25.5,0", "", ["--window", "1000"]),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_a_state_file_opens_with_all_its_samples(release, rig, write, kind):
    source, content, flags = SOURCES[kind]
    path = write(content)
    node = ["node", "--id", "a", "--source", source.format(path), *flags]
    node += ["--state-dir", rig.folder / "state"]
    rig.mosquitto()
    tap = rig.tap()
    rig.topology()
    released = release.start(rig, *node)
    while tap.next("node/a/state")["samples"] < 3:
        path.touch()  # file: reads a file once for each time that it is written
    assert released.stop() == 0
    last = tap.all("node/a/state")[-1]

    tap = rig.tap()
    upgraded = TODAY.start(rig, *node)
    upgraded.wait_for_log("restored")
    assert int(upgraded.log.split("restored ")[1].split()[0]) >= last["samples"]
    for _ in range(2):
        state = tap.next("node/a/state")
    assert state["samples"] >= last["samples"]
    assert (state["local"], state["unit"]) == (25.5, last["unit"])
    assert not list((rig.folder / "state").rglob("*.aside-*"))


def test_a_site_folder_still_connects_and_takes_new_nodes(release, rig):
    tool("mosquitto")
    folder, port = rig.folder / "site", free_port()
    release.run("site", "init", "127.0.0.1", "--port", port, "--node", "a", "--dir", folder)
    settings, listener = folder / "broker/mosquitto.conf", f"listener {port}"
    settings.write_text(settings.read_text().replace(listener, f"{listener} 127.0.0.1"))
    TODAY.run("site", "add", "b", "--dir", folder)
    release.run("site", "add", "c", "--dir", folder)
    broker = rig.spawn([folder / "broker/run"])
    try:
        wait_for(lambda: is_listening(port), lambda: broker.log)
        password = (folder / "clients/viewer/password").read_text().strip()
        tap = rig.tap(port, login=("viewer", password), ca_file=folder / "ca.crt")
        for version, client, arguments in (
            (TODAY, "topology", ["topology", "--period", 0.03]),
            (TODAY, "monitor", ["monitor"]),
            (TODAY, "a", ["node", "--source", "gaussian:10,0"]),
            (TODAY, "b", ["node", "--source", "gaussian:20,0"]),
            (release, "c", ["node", "--source", "gaussian:60,0"]),
        ):
            config = folder / "clients" / client / "client.toml"
            rig.spawn([*version.command, *arguments, "--config", config])
        tap.agreed(30, 3)
    finally:
        broker.stop()
