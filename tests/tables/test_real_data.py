"""Other people's files, where they are at hand."""

import json
from statistics import fmean, median

import networkx as nx
import pytest

from benchmarks.agreement import rounds_to_agree
from fieldmean.options.cluster import ClusterOptions
from fieldmean.services.base_graph import graph_plan
from tests.support.live import refusal, run
from tests.support.needs import real_data


@pytest.mark.parametrize(
    ("pattern", "column", "count", "mean"),
    [
        ("molene/*_22016001.txt", "t", 744, 281.6517),
        ("molene/*_22092001.txt", "t", 744, 279.5605),
        ("molene/*_22113006.txt", "t", 707, 281.0450),
        ("molene/*_29236001.txt", "t", 600, 281.0478),
        ("loggers/HOBO_RH_logger.csv", "Temp", 958, 29.9782),
        ("loggers/pi_dht22.csv", "Temperature", 672, 18.4432),
    ],
)
def test_logs(pattern, column, count, mean):
    values = run("read", "--source", f"csv:{real_data(pattern)}", "--column", column).stdout.split()
    assert len(values) == count
    assert fmean(map(float, values)) == pytest.approx(mean, abs=5e-5)


def test_a_station_with_no_readings_says_so():
    path = real_data("molene/*_29022001.txt")
    assert "no readings" in refusal("read", "--source", f"csv:{path}", "--column", "t")


@pytest.mark.thorough
def test_the_intel_lab_day():
    path = real_data("intel-lab/temperature_day1.txt")
    final = json.loads(run("simulate", "--data", path, "--json").stdout)
    assert (final["nodes"], final["round"]) == (52, 2880)
    assert final["average"] == pytest.approx(21.4730, abs=1e-4)


def test_the_intel_lab_graph_and_its_rounds_to_agreement():
    plan = graph_plan(ClusterOptions(positions=real_data("intel-lab/mote_locs.txt"), radius=7))
    graph = plan.build(plan.nodes, 0, directed=False)
    assert (len(graph), graph.number_of_edges(), nx.diameter(graph)) == (54, 122, 11)
    assert median(rounds_to_agree(graph, "accelerated", seed) for seed in range(21)) <= 60
