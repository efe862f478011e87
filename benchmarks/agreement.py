"""How many rounds an algorithm needs on a graph, when each node holds one constant value."""

import numpy as np

from fieldmean.core.graphs import Graph
from fieldmean.core.settings import Algorithm, Rules
from fieldmean.lab.engine import new_engine
from fieldmean.lab.network import Network

WITHIN = 0.1
_LIMIT = 5000


def starting_values(count: int, seed: int) -> list[float]:
    """Uniform in [0, 100], to two decimals."""
    return [round(float(value), 2) for value in np.random.default_rng(seed).uniform(0, 100, count)]


def rounds_to_agree(graph: Graph, algorithm: Algorithm, seed: int, p: float = 1.0) -> int:
    """The updates after which every node stays within 0.1 of the mean."""
    rules = Rules(algorithm=algorithm, seed=seed, link_probability=p)
    engine = new_engine(graph, Network(graph, rules, 0), 100)
    values = np.array(starting_values(len(graph), seed))
    total, count = np.rint(values * 100).astype(np.int64), np.ones(len(graph), np.int64)
    needed = 0
    for round_ in range(1, _LIMIT + 1):
        if np.abs(engine.open_round(total, count, 2) - values.mean()).max() > WITHIN:
            needed = round_
        elif round_ > 2 * needed + 50:
            break
        engine.close_round(round_)
    return needed
