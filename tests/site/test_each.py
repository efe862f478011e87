"""`hub` and `node --each` log in under several names."""

import re
import shutil


def test_each_says_which_logins_to_add_and_then_joins_by_itself(site, sysfs):
    clients, logins = site.folder / "clients", site.rig.folder / "logins"
    site.start_broker()
    site.start("monitor", "hub", "--logins-dir", clients, "--http", 0, "--algorithm", "relay")
    sysfs.probe(10_000, "28-01")
    sysfs.probe(20_000, "28-02")
    node = site.start("a", "node", "--each", "--source", "w1", "--logins-dir", logins)
    node.wait_for_log("fieldmean site add 28-01 28-02")
    assert str(logins) in node.log
    site.manage(*re.findall(r"`fieldmean site (.*?)`", node.log)[-1].split())
    site.broker.wait_for_log("Reloading")
    for name in ("28-01", "28-02"):
        shutil.copytree(clients / name, logins / name)
    site.tap("viewer").agreed(15, 2)
