"""What can be checked of a Raspberry Pi without one."""

import re
import sys
import tarfile
import tomllib

import pytest

from tests.support.containers import Stack, base_image, compose_commands, debootstrap, docker, shell
from tests.support.live import free_port, run, shows
from tests.support.needs import ROOT, tool
from tests.support.sysfs import w1_answer

DEPLOY = ROOT / "deploy"
UNIT = "/etc/systemd/system/fieldmean-node.service"


def test_the_scripts_pass_shellcheck():
    scripts = [*DEPLOY.glob("*.sh"), ROOT / "broker_config" / "run", ROOT / ".ci" / "run"]
    assert shell(tool("shellcheck"), *scripts) == ""


@pytest.mark.parametrize(
    ("before", "said", "adds"),
    [
        ("", "Turned on", True),
        ("#dtoverlay=w1-gpio\n[cm4]\notg_mode=1", "Turned on", True),
        ("[pi5]\ndtoverlay=w1-gpio\n[all]\n", "only under [pi5]", True),
        ("[none]\ndtoverlay=w1-gpio-pullup,gpiopin=17\n", "GPIO 17 in", True),
        ("dtoverlay=w1-gpio\n[pi5]\n", "already on GPIO 4", False),
        ("[pi5]\r\n[all]\r\n dtoverlay=w1-gpio-pi5\r\n", "already on GPIO 4", False),
        ("dtoverlay=w1-gpio\ndtoverlay=dht11,gpiopin=17\n", "already on GPIO 4", False),
        ("dtoverlay=w1-gpio,gpiopin=17\ndtoverlay=w1-gpio\n", "already on GPIO 4", False),
        ("dtoverlay=w1-gpio,gpiopin=17\n", "is on GPIO 17", False),
        ("dtoverlay=w1-gpio:pullup=1,gpiopin=14 # tank\n", "is on GPIO 14", False),
        ("dtoverlay=w1-gpio\ndtparam=gpiopin=27\n", "is on GPIO 27", False),
    ],
)
def test_one_wire_is_turned_on_or_what_is_there_is_named(write, before, said, adds):
    config = write(before, "config.txt")
    after = before + "\n[all]\ndtoverlay=w1-gpio,gpiopin=4\n" if adds else before
    assert said in shell(DEPLOY / "enable-w1.sh", config)
    assert config.read_bytes().decode() == after
    shell(DEPLOY / "enable-w1.sh", config)
    assert config.read_bytes().decode() == after


def test_the_requirement_files_hold_every_dependency_that_32_bit_arm_gets():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = "".join(path.read_text() for path in DEPLOY.glob("*-requirements.txt"))
    assert set(re.findall(r"(?m)^\w[\w-]*", listed)) == {
        re.match(r"[\w-]+", requirement)[0] for requirement in needed if "armv7l" not in requirement
    }


def wheels(kind, verb, machine, python, *flags):
    platforms = [f"--platform=manylinux_2_{minor}_{machine}" for minor in (17, 28, 31)]
    shell(
        *(sys.executable, "-m", "pip", verb, "--only-binary=:all:", f"--python-version={python}"),
        *(*platforms, "-c", DEPLOY / "constraints.txt", "-r", DEPLOY / f"{kind}-requirements.txt"),
        *flags,
    )


@pytest.mark.containers
@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize("machine", ["aarch64", "armv7l"])
def test_all_that_a_node_or_a_hub_needs_has_a_wheel_for_arm(tmp_path, machine, python):
    wheels("hub", "download", machine, python, "--dest", tmp_path)
    assert len(list(tmp_path.glob(f"pydantic_core-*{machine}*.whl"))) == 1


@pytest.mark.containers
@pytest.mark.timeout(1800)
def test_a_node_runs_on_32_bit_arm(rig, sysfs):
    qemu, root = tool("qemu-arm-static", "qemu-arm"), rig.folder / "armhf"
    debootstrap(root, "--download-only", "--arch=armhf", "--include=python3")
    for package in (root / "var/cache/apt/archives").glob("*.deb"):
        shell("dpkg-deb", "--extract", package, root)
    wheels("node", "install", "armv7l", "3.11", "--no-compile", "--target", rig.folder / "wheels")
    python = [qemu, "-L", root, root / "usr/bin/python3.11"]
    paths = {"PYTHONHOME": f"{root}/usr", "PYTHONPATH": f"{rig.folder}/wheels:{ROOT}/node"}
    assert shell(*python, "-c", "import sys; print(sys.maxsize)", env=paths) == f"{2**31 - 1}\n"
    sysfs.probe(-10500)
    tap = rig.cluster([20, 20.5], "--deadline", 1)
    flags = ["--id", "arm", "--source", "w1", "--broker", rig.broker.url]
    rig.spawn([*python, "-m", "fieldmean", "node", *flags], env=paths)
    tap.agreed(10, 3)


@pytest.mark.containers
@pytest.mark.timeout(1800)
def test_the_installer_in_a_clean_debian_joins_a_tls_site_upgrades_and_uninstalls(rig):
    site, port = rig.folder / "site", free_port()
    assert (
        run("site", "init", "broker", "--port", port, "--node", "kitchen", "--dir", site).returncode
        == 0
    )
    assert run("site", "add", "28-01", "--dir", site).returncode == 0
    with tarfile.open(rig.folder / "upload.tar", "w") as archive:
        for name in ("deploy", "node", "broker_config", "pyproject.toml", "README.md"):
            archive.add(ROOT / name, f"fieldmean/{name}")
        for name in ("kitchen", "28-01"):
            archive.add(site / "clients" / name, name)
    variables = {"SITE_BIND": "127.0.0.1", "HTTP_PORT": free_port(), "FIELDMEAN_ALGORITHM": "relay"}
    with Stack(
        compose_commands()[0], "deploy/site.yml", variables, "--env-file", site / "compose.env"
    ) as hub:
        hub("up", "-d")
        hub.wait_until_healthy()
        assert all(docker("exec", container, "id", "-u") != "0" for container in hub.containers())
        password = (site / "clients" / "viewer" / "password").read_text().strip()
        tap = rig.tap(port, login=("viewer", password), ca_file=site / "ca.crt")
        network = f"--network={hub.name}_default"
        pi = docker("run", "--detach", "--init", network, base_image(), "sleep", "infinity")
        try:
            with (rig.folder / "upload.tar").open() as upload:
                docker("exec", "-i", pi, "tar", "-xC", "/root", stdin=upload)
            check_installer(
                lambda script: docker("exec", "-w", "/root", pi, "sh", "-ec", script), tap
            )
        finally:
            docker("rm", "--force", pi)


def check_installer(on_pi, tap):
    install = "fieldmean/deploy/install.sh --credentials kitchen --w1"
    answer = w1_answer("58 01 4b 46 7f ff 08 10 f9", 21500)
    on_pi("mkdir -p /boot/firmware /fake/bus/w1/devices/28-01")
    on_pi("echo '[cm4]' > /boot/firmware/config.txt")
    on_pi(f"printf '{answer}' > /fake/bus/w1/devices/28-01/w1_slave; groupadd gpio")
    on_pi(install)
    assert (
        on_pi("stat -c '%a %U' /etc/fieldmean/password; id -Gn fieldmean")
        == "600 fieldmean\nfieldmean gpio"
    )

    # The container has no running systemd, so the unit's command is run as the unit's user.
    command = re.search("ExecStart=(.*)", on_pi(f"cat {UNIT}"))[1]
    as_user = "setpriv --reuid fieldmean --regid fieldmean --init-groups"
    start = f"cd /; FIELDMEAN_SYSFS=/fake {as_user} {command} > /tmp/log 2>&1 & echo $! > /tmp/pid"
    stop = "kill $(cat /tmp/pid); tail --pid $(cat /tmp/pid) -f /dev/null"
    on_pi(start)
    assert tap.agreed(21.5, 1)["members"][0]["id"] == "kitchen"
    on_pi(stop)

    on_pi("sed -i s/^max.*/max=79/ /etc/fieldmean/node.toml")
    before = on_pi("cat /etc/fieldmean/node.toml /boot/firmware/config.txt")
    assert before.endswith("[all]\ndtoverlay=w1-gpio,gpiopin=4")
    on_pi(install)
    assert on_pi("cat /etc/fieldmean/node.toml /boot/firmware/config.txt") == before
    assert len(on_pi("ls /opt/fieldmean").split()) == 2
    tap.next("dashboard", lambda board: not board["nodes"])
    on_pi(start)
    tap.agreed(21.5, 1)
    assert "restored" in on_pi(f"{stop}; cat /tmp/log")

    on_pi("sed -i 's/^# all =/all =/' /etc/fieldmean/node.toml")
    on_pi(start)
    board = tap.next("dashboard", lambda b: shows(b, 21.5, 1) and b["members"][0]["carries"])
    assert [(row["node"], row["name"]) for row in board["sensors"]] == [("kitchen", "28-01")]
    on_pi(f"{stop}; sed -i 's/^all =/# all =/' /etc/fieldmean/node.toml")

    on_pi("mkdir logins; cp -r 28-01 logins; sed -i 's/^# each/each/' /etc/fieldmean/node.toml")
    on_pi(f"{install} --logins logins")
    on_pi(start)
    tap.next("dashboard", lambda board: shows(board, 21.5, 1) and "28-01" in str(board["members"]))
    on_pi(stop)

    on_pi("""sed -i '1a second_broker = "mqtts://spare:8883"' kitchen/client.toml""")
    on_pi("""echo 'second-broker = "mqtts://old"' >> /etc/fieldmean/node.toml""")
    on_pi(install)
    config = tomllib.loads(on_pi("cat /etc/fieldmean/node.toml"))
    assert (config["second_broker"], config["max"]) == ("mqtts://spare:8883", 79)
    assert "second-broker" not in config

    on_pi("apt-get install -y --no-install-recommends systemd")
    assert on_pi(f"systemd-analyze verify {UNIT} 2>&1") == ""
    on_pi(f"systemd-analyze security --offline=true --threshold=20 {UNIT}")
    on_pi(f"install -D -m 644 -t {UNIT}.d fieldmean/deploy/devices.conf")
    assert on_pi(f"systemd-analyze verify {UNIT} 2>&1") == ""
    assert "char-spi" in on_pi(f"systemd-analyze security --offline=true {UNIT}")

    leftovers = f"ls -d /opt/fieldmean /etc/fieldmean /var/lib/fieldmean {UNIT} 2>/dev/null || true"
    on_pi("fieldmean/deploy/install.sh --uninstall")
    assert on_pi(leftovers).split() == ["/etc/fieldmean", "/var/lib/fieldmean"]
    on_pi("fieldmean/deploy/install.sh --uninstall --purge")
    assert on_pi(leftovers) == ""
