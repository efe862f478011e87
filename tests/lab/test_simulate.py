import json

import pytest

from tests.demo.test_trace import awkward_samples, read_trace, write_inputs
from tests.support.equations import paper_run
from tests.support.live import refusal, run
from tests.support.marks import first_then

FIGURES = ["round", "nodes", "target", "plain_mean", "mass_drift"]
FIGURES_OF_ESTIMATES = ["average", "disagreement", "error"]


@pytest.mark.parametrize(
    "flags",
    first_then(
        pytest.mark.thorough,
        "--quantizer round --resolution 0.5 --link-probability 0.7 --window 5 --loss 0.2",
        "--algorithm accelerated --graph ring --nodes 5 --rounds 60 --seed 3 --loss 0.1",
        "--algorithm metropolis --weights base --link-probability 0.5",
        "--algorithm push-sum --link-probability 0.7 --loss 0.2",
        "--outliers 2 --graph ring --nodes 6 --rounds 60 --loss 0.1",
        "--outliers 1 --algorithm push-sum --link-probability 0.7",
    ),
)
def test_a_simulation_is_the_live_run(write, tmp_path, flags):
    inputs = [] if "--nodes" in flags else write_inputs(write, awkward_samples())
    finals, traces = [], []
    for command in ("demo", "simulate"):
        trace = tmp_path / command
        result = run(command, *inputs, *flags.split(), "--period", 0, "--json", "--trace", trace)
        assert result.returncode == 0, result.stderr
        finals.append(json.loads(result.stdout))
        traces.append(read_trace(trace))
    tolerance = 1e-9 if "push-sum" in flags else 0
    for live, simulated in zip(*traces, strict=True):
        assert abs(live.pop("value") - simulated.pop("value")) <= tolerance, live
        assert sorted(live.pop("neighbors")) == sorted(simulated.pop("neighbors"))
        assert live == simulated
    assert finals[0].keys() == finals[1].keys()
    # A live node that clips holds its estimate until it has settled. A simulated one shows y.
    figures = FIGURES if "--outliers" in flags else FIGURES + FIGURES_OF_ESTIMATES
    assert [finals[1][name] for name in figures] == pytest.approx(
        [finals[0][name] for name in figures], abs=1e-9
    )


def test_values_too_large_for_machine_integers_stay_exact(write, tmp_path):
    samples = {"a": ["999999999999.123456789"] * 9, "b": ["-5.000000001"] * 9}
    data = write("a,b\n" + f"{samples['a'][0]},{samples['b'][0]}\n" * 9)
    run("simulate", "--data", data, "--resolution", "1e-6", "--trace", tmp_path / "trace")
    expected = paper_run(samples, [{"a": "b", "b": "a"}] * 9, "quantized", resolution="1e-6")
    values = [row["value"] for row in read_trace(tmp_path / "trace")]
    assert values == [float(row[node]) for row in expected for node in "ab"]


def test_plot(tmp_path):
    assert run("simulate", "--plot", tmp_path / "run.png").returncode == 0
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "image type" in refusal("simulate", "--plot", tmp_path / "run.doc")


@pytest.mark.long
def test_the_paper_is_reproduced(tmp_path):
    # A minute of CPU, which in CI it gets only when the other tests leave some.
    assert run("paper", "--out", tmp_path / "out", timeout_s=3000).returncode == 0
    assert len(list((tmp_path / "out").glob("*.png"))) == 8
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert results["disagreement_slope"] == pytest.approx(-1, abs=0.05)
    assert results["error_slope"] == pytest.approx(-0.5, abs=0.1)
    for loss in (0.1, 0.3, 0.6):
        assert results["message_loss"][f"ledger loss={loss}"]["most_quanta_off"] < 1
        assert results["message_loss"][f"paper loss={loss}"]["median_quanta_off"] > 10
