"""A cluster is upgraded one machine at a time, so released and new processes must agree."""

import pytest

from tests.releases.installed import TODAY

pytestmark = pytest.mark.releases

ALGORITHMS = ["quantized", "metropolis", "push-sum", "accelerated"]


@pytest.mark.parametrize("pace", [[], ["--period", 0.03]], ids=["default pace", "fixed pace"])
@pytest.mark.parametrize("services", ["released services", "new services"])
def test_released_and_new_nodes_agree(release, rig, write, services, pace):
    # A cluster for each algorithm, all in the same processes.
    quantities = (
        f'[[quantity]]\ncluster = "{name}"\nalgorithm = "{name}"\n' for name in ALGORITHMS
    )
    config = ["--config", write("".join(quantities), "options.toml")]
    rig.mosquitto()
    tap = rig.tap(topic="fieldmean/+/dashboard")
    hub = release if services == "released services" else TODAY
    # A late join starts a new epoch of push-sum, and shares of the old one are rightly dropped.
    hub.start(rig, "topology", *config, *pace, "--expect", 4)
    hub.start(rig, "monitor", *config)
    versions = {10: release, 20: TODAY, 30: release, 60: TODAY}
    nodes = {
        value: version.start(
            rig, "node", *config, "--id", f"n{value}", "--source", f"gaussian:{value},0"
        )
        for value, version in versions.items()
    }
    for algorithm in ALGORITHMS:
        board = tap.agreed(30, 4, cluster=algorithm)
        assert [member["dropped"] for member in board["members"]] == [0] * 4
    if pace:
        nodes[10].kill()
        nodes[60].stop()
        for algorithm in ALGORITHMS:
            tap.agreed(25, 2, cluster=algorithm)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_demo_leaves_the_same_trace(release, tmp_path, algorithm):
    run = ["demo", "--algorithm", algorithm, "--seed", 11, "--nodes", 5, "--rounds", 40, "--json"]
    # The accelerated rule needs a graph that stays as it is.
    run += ["--graph", "ring"] if algorithm == "accelerated" else ["--link-probability", 0.7]
    then, now = tmp_path / "then.jsonl", tmp_path / "now.jsonl"
    release.run(*run, "--trace", then)
    TODAY.run(*run, "--trace", now)
    assert len(then.read_text().splitlines()) == 5 * 40
    assert now.read_text() == then.read_text()
