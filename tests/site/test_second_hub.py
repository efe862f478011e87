"""A site gains a second hub, whose folder lives elsewhere."""

import tomllib

import pytest

from fieldmean.core.errors import FieldmeanError
from tests.support.live import free_port
from tests.support.needs import tool


def options(folder, name):
    return tomllib.loads((folder / "clients" / name / "client.toml").read_text())


def test_one_login_opens_both_hubs_and_adding_and_revoking_cover_both(site):
    tool("rsync")
    port, remote, password = free_port(), site.rig.folder / "remote", site.password("a")
    site.manage("second-hub", "127.0.0.1", "--port", port)
    settings = site.folder / "second-hub" / "broker" / "mosquitto.conf"
    settings.write_text(settings.read_text().replace(f" {port}\n", f" {port} 127.0.0.1\n"))
    with (site.folder / "site.toml").open("a") as file:
        file.write(f'copy_to = "{remote}"\n')
    site.manage("sync")
    assert site.password("a") == password
    copied = b"".join(path.read_bytes() for path in remote.rglob("*") if path.is_file())
    assert password.encode() not in copied
    assert (site.folder / "ca.key").read_bytes() not in copied
    assert all(path.stat().st_mode & 0o077 == 0 for path in [remote, *remote.rglob("*")])

    brokers = [site.start_broker(), site.start_broker(remote, port)]
    site.manage("add", "c")
    for broker in brokers:
        broker.wait_for_log("Reloading")
    nodes = {name: site.start(name, "node", "--source", "gaussian") for name in "ac"}
    for each in (site.port, port):
        for node in nodes.values():
            node.wait_for_log(f"connected to 127.0.0.1:{each}")
    site.manage("revoke", "a")
    for each in (site.port, port):
        nodes["a"].wait_for_log(f"127.0.0.1:{each} refused 'a'")


def test_each_hubs_services_name_the_other_and_a_renewal_keeps_that_and_all_edits(site):
    with (site.folder / "clients" / "a" / "client.toml").open("a") as file:
        file.write('window = "5m"\n[[quantity]]\nid = "a"\n')
    assert "copy" in site.manage("second-hub", "spare.example")
    site.manage("init", "hub.example", "--port", site.port)
    own, first, second = (
        f"mqtts://{host}:{site.port}" for host in ("localhost", "hub.example", "spare.example")
    )
    for folder, name, expected in (
        (site.folder, "a", (first, second)),
        (site.folder, "topology", (own, second)),
        (site.folder / "second-hub", "monitor", (own, first)),
    ):
        chosen = options(folder, name)
        assert (chosen["broker"], chosen["second_broker"]) == expected
    assert options(site.folder, "a").items() >= {"window": "5m", "quantity": [{"id": "a"}]}.items()


def test_a_revoke_that_misses_the_second_hub_says_so_and_sync_completes_it(site):
    tool("rsync")
    mount = site.rig.folder / "mount"
    mount.mkdir()
    site.manage("second-hub", "spare.example", "--copy-to", mount / "hub")
    away = mount.rename(mount.with_name("away"))
    with pytest.raises(FieldmeanError, match=r"the second does not .* `fieldmean site sync`"):
        site.manage("revoke", "a")
    away.rename(mount)
    assert "\na:" in (mount / "hub" / "broker" / "passwords").read_text()
    site.manage("sync")
    assert "\na:" not in (mount / "hub" / "broker" / "passwords").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("second-hub 127.0.0.1", "the other hub's address"),
        ("second-hub bad_name!", "neither a host name"),
        ("sync", "no second hub"),
        ("upgrade --discovery-prefix #", "not a valid id"),
        ("upgrade --discovery-prefix fieldmean", "in use"),
    ],
)
def test_bad_requests_change_nothing(site, arguments, cause):
    def contents():
        return {path: path.read_bytes() for path in site.folder.rglob("*") if path.is_file()}

    before = contents()
    with pytest.raises(FieldmeanError, match=cause):
        site.manage(*arguments.split())
    assert contents() == before
