"""A site made by `fieldmean site`, on a real Mosquitto with the shipped settings and ACL."""

import subprocess

import psutil
import pytest

from tests.support.containers import shell
from tests.support.live import FIELDMEAN, refusal, run
from tests.support.marks import first_then
from tests.support.needs import tool


@pytest.mark.unforked
@pytest.mark.parametrize("algorithm", first_then(pytest.mark.thorough, "quantized", "relay"))
def test_a_cluster_runs_nodes_are_added_and_revoked_and_no_secret_leaks(site, algorithm):
    site.start_broker()
    tap = site.tap("viewer")
    processes = [
        site.start("topology", "topology", "--period", 0.03, "--algorithm", algorithm),
        site.start("monitor", "monitor"),
    ]
    processes += [
        site.start(name, "node", "--source", f"gaussian:{x},0")
        for name, x in (("a", 10), ("b", 20))
    ]
    tap.agreed(15, 2)
    said = site.manage("add", "c")
    site.broker.wait_for_log("Reloading")
    processes.append(site.start("c", "node", "--source", "gaussian:60,0"))
    tap.agreed(30, 3)

    passwords = [site.password(name) for name in ("a", "b", "c", "topology", "monitor", "viewer")]
    assert len(set(passwords)) == 6
    said += site.manage("revoke", "a")
    tap.agreed(40, 2)
    processes[2].wait_for_log("wrong user name or password")

    public = (
        said + site.broker.log + str(tap.heard) + (site.folder / "broker" / "passwords").read_text()
    )
    public += "".join(each.log + str(psutil.Process(each.pid).cmdline()) for each in processes)
    assert not any(password in public for password in passwords)
    assert all(path.stat().st_mode & 0o077 == 0 for path in [site.folder, *site.folder.rglob("*")])
    shell(tool("git"), "init", site.rig.folder)
    assert "site" not in shell("git", "-C", site.rig.folder, "status", "--porcelain")


def test_a_process_with_the_wrong_login_says_what_is_dropped(site):
    site.start_broker()
    impostor = site.start("a", "node", "--username", "a", "--id", "b", "--source", "gaussian")
    impostor.wait_for_log("drops what 'a' publishes to fieldmean/default/node/b/")
    site.start("viewer", "monitor").wait_for_log(
        "'viewer' publishes to fieldmean/default/dashboard"
    )


def test_refusals_name_their_cause(site, write):
    site.start_broker()
    trusting = ["watch", "--broker", site.url, "--ca-file", site.folder / "ca.crt"]
    assert "anonymous" in refusal(*trusting)
    assert "wrong user name or password" in refusal(*trusting, env={"FIELDMEAN_PASSWORD": "guess"})
    good = site.rig.spawn(
        [*FIELDMEAN, *trusting], env={"FIELDMEAN_PASSWORD": site.password("viewer")}
    )
    good.wait_for_log("connected")

    run("site", "init", "127.0.0.1", "--dir", site.rig.folder / "other")
    assert "untrusted certificate" in refusal(*trusting[:3])
    assert "untrusted certificate" in refusal(*trusting[:4], site.rig.folder / "other" / "ca.crt")
    assert "cannot use the certificate" in refusal(*trusting[:4], write("not PEM"))
    assert "cannot read absent" in refusal(*trusting, "--password-file", "absent")
    site.rig.spawn([*FIELDMEAN, "watch", "--broker", f"127.0.0.1:{site.port}"]).wait_for_log(
        "mqtts://"
    )


def test_a_certificate_for_another_name_is_refused_until_it_is_renewed(site):
    site.configure(
        "127.0.0.1",
        "127.0.0.1\ncertfile server.crt\nkeyfile server.key\n" + f"listener {site.port} 127.0.0.2",
    )
    site.start_broker()
    flags = ["--broker", f"mqtts://127.0.0.2:{site.port}"]
    assert "mismatch" in refusal("watch", *site.config("viewer"), *flags)
    password, authority = site.password("a"), (site.folder / "ca.crt").read_text()
    site.manage("init", "127.0.0.2", "--port", site.port)
    assert (site.password("a"), (site.folder / "ca.crt").read_text()) == (password, authority)
    text = shell(tool("openssl"), "x509", "-text", "-in", site.folder / "broker" / "server.crt")
    assert "IP Address:127.0.0.2" in text


def test_client_certificates(site):
    key, certificate = site.rig.folder / "client.key", site.folder / "broker" / "client.crt"
    new = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=viewer"]
    subprocess.run([tool("openssl"), *new, "-keyout", key, "-out", certificate], check=True)
    certificate.chmod(0o644)
    site.configure("keyfile", "cafile client.crt\nrequire_certificate true\nkeyfile")
    site.start_broker()
    site.start("viewer", "watch", "--cert-file", certificate, "--key-file", key).wait_for_log(
        "connected"
    )
    site.start("viewer", "watch").wait_for_log("client certificate")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("add a", "already"),
        ("add monitor", "role"),
        ("add homeassistant", "role"),
        ("add ../x", "not a valid id"),
        ("add a:b", "':'"),
        ("revoke nobody", "no password"),
        ("init bad_name!", "neither a host name"),
    ],
)
def test_bad_requests(site, arguments, cause):
    assert cause in refusal("site", *arguments.split(), "--dir", site.folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_that_windows_has_saved_lose_no_login(site, encoding):
    passwords = site.folder / "broker" / "passwords"
    logins = passwords.read_bytes().splitlines()
    for path in (passwords, site.folder / "site.toml"):
        path.write_text(path.read_text(), encoding, newline="\r\n")
    site.manage("add", "c")
    *kept, added, _ = passwords.read_bytes().split(b"\n")
    assert (kept, added[:2]) == (logins, b"c:")
