"""Real processes over a real broker must follow the paper's equations in every round."""

import json
import random
from pathlib import Path

import pytest

from tests.support.equations import paper_run
from tests.support.live import run
from tests.support.marks import first_then

NODES = ["a", "b", "c", "d"]
ROUNDS = 40
LINKS = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")]


def awkward_samples():
    rng = random.Random(0)
    samples = {node: [str(rng.randint(-200, 120) / 20) for _ in range(ROUNDS)] for node in NODES}
    # Ties for the quantizer and for Δ, on both sides of zero, in decimals that no float holds.
    for node, first in zip(NODES, ["-2.5", "0.5", "-0.15", "1.15"], strict=True):
        samples[node][0] = first
    samples["b"][5] = ""
    return samples


def write_inputs(write, samples):
    rows = [NODES, *zip(*samples.values(), strict=True)]
    data = write("".join(",".join(row) + "\n" for row in rows))
    return ["--data", data, "--graph", write("".join(f"{a} {b}\n" for a, b in LINKS), "graph.txt")]


def read_trace(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.mark.parametrize(
    ("algorithm", "quantizer", "p", "weights", "window"),
    first_then(
        pytest.mark.thorough,
        ("quantized", "floor", 1, "round", None),
        ("quantized", "round", 0.6, "round", None),
        ("quantized", "ceil", 0.6, "base", 7),
        ("metropolis", "floor", 1, "round", None),
        ("metropolis", "floor", 0.6, "round", None),
        ("push-sum", "floor", 1, "round", None),
        ("push-sum", "floor", 0.6, "round", None),
    ),
)
def test_the_trace_is_the_papers(rig, write, algorithm, quantizer, p, weights, window):
    samples, trace = awkward_samples(), rig.folder / "trace.jsonl"
    result = run(
        *("demo", *write_inputs(write, samples), "--trace", trace, "--period", 0, "--json"),
        *("--algorithm", algorithm, "--quantizer", quantizer, "--resolution", 1),
        *("--link-probability", p, "--weights", weights, "--window", window or "all"),
    )
    assert result.returncode == 0, result.stderr
    rows = read_trace(trace)
    order = [(t, node) for t in range(1, ROUNDS + 1) for node in NODES]
    assert [(row["round"], row["node"]) for row in rows] == order
    neighbours = [{} for _ in range(ROUNDS)]
    for row in rows:
        neighbours[row["round"] - 1][row["node"]] = set(row["neighbors"])
    links = LINKS if algorithm == "push-sum" else LINKS + [(b, a) for a, b in LINKS]
    base = {node: {b for a, b in links if a == node} for node in NODES}
    assert all(graph[node] <= base[node] for graph in neighbours for node in NODES)
    assert all(graph == base for graph in neighbours) == (p == 1)
    expected = paper_run(
        samples,
        neighbours,
        algorithm,
        quantizer=quantizer,
        resolution=1,
        base=base if weights == "base" else None,
        window=window,
    )
    tolerance = 0 if algorithm == "quantized" else 1e-6
    for row in rows:
        assert abs(row["value"] - float(expected[row["round"] - 1][row["node"]])) <= tolerance, row
    final = json.loads(result.stdout)
    assert (final["round"], final["nodes"], final["mass_drift"]) == (ROUNDS, 4, 0)
