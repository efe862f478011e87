"""The paper's set-up: one graph of ten nodes, one set of beliefs, twenty sets of samples."""

import itertools
from dataclasses import dataclass

import networkx as nx
import numpy as np

from fieldmean.core.graphs import GraphPlan
from fieldmean.core.settings import Rules
from fieldmean.lab.engine import new_engine
from fieldmean.lab.network import Network
from fieldmean.lab.samples import LARGEST_GAUSSIAN, LocalMeans, gaussian_rows
from fieldmean.lab.steps import Array
from fieldmean.sources.gaussian import DECIMALS, paper_belief

NODES = [str(number) for number in range(1, 11)]
REPETITIONS = 20


@dataclass(frozen=True)
class Trials:
    values: Array  # by round, repetition and node
    beliefs: Array

    @property
    def truth(self) -> float:
        return float(self.beliefs.mean())

    @property
    def error(self) -> Array:
        """The paper's e(t), by round and repetition."""
        return np.asarray(np.abs(self.values - self.truth).mean(axis=2))

    @property
    def disagreement(self) -> Array:
        return np.asarray(np.ptp(self.values, axis=2))


def paper_beliefs(seed: int) -> Array:
    return np.array([paper_belief(seed, node) for node in NODES])


def run_trials(
    rules: Rules,
    rounds: int,
    beliefs: Array,
    *,
    noisy: bool = True,
    loss: float = 0.0,
    repair: bool = True,
) -> Trials:
    """The repetitions run as one graph made of twenty copies."""
    base = GraphPlan("geometric").build(NODES, rules.seed, directed=rules.directed)
    graph = nx.union_all([base] * REPETITIONS, rename=[f"{n}-" for n in range(REPETITIONS)])
    network = Network(graph, rules, loss)
    engine = new_engine(graph, network, LARGEST_GAUSSIAN, repair=repair)
    means = LocalMeans(network.size, 0, np.int64)
    tiled = np.tile(beliefs, REPETITIONS)
    exact = itertools.repeat(np.rint(tiled * 10**DECIMALS).astype(np.int64))
    rows = gaussian_rows(tiled, rules.seed, network.names) if noisy else exact
    values = np.empty((rounds, network.size))
    for index, readings in zip(range(rounds), rows, strict=False):
        means.add(readings)
        values[index] = engine.open_round(means.total, means.count, DECIMALS)
        engine.close_round(index + 1)
    return Trials(values.reshape(rounds, REPETITIONS, len(NODES)), beliefs)


def slope(series: Array, first_round: int = 100) -> float:
    """Of the mean over repetitions, on log-log axes, with each decade of rounds weighing alike."""
    rounds = np.arange(1, len(series) + 1)[first_round - 1 :]
    logs = np.log(series.mean(axis=1)[first_round - 1 :])
    return float(np.polyfit(np.log(rounds), logs, 1, w=rounds**-0.5)[0])


def rounds_to_stay_within(series: Array, bound: float) -> float:
    """The median over repetitions of the round from which `series` stays below `bound`."""
    rounds = np.arange(1, len(series) + 1)[:, None]
    return float(np.median(((series >= bound) * rounds).max(axis=0) + 1))
