"""How much momentum the `accelerated` algorithm can use on a graph."""

import math

import numpy as np
from numpy.typing import NDArray

from fieldmean.core.graphs import Graph, parts
from fieldmean.core.limits import MOMENTUM_SCALE
from fieldmean.core.settings import Rules

_LANCZOS_STEPS = 200
_MOST = 0.95


def momentum_for(graph: Graph, rules: Rules) -> int:
    """beta = (1 - sqrt(1 - lambda_2))^2 in thousandths, and less where links come and go."""
    if not rules.has_momentum or not graph.number_of_edges():
        return 0
    beta = (1 - math.sqrt(spectral_gap(graph))) ** 2 * rules.link_probability**2
    return round(min(beta, _MOST) * MOMENTUM_SCALE)


def link_ends(graph: Graph) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The two ends of every link, as positions in the graph's list of nodes."""
    index = {node: position for position, node in enumerate(graph)}
    ends = np.array([(index[a], index[b]) for a, b in graph.edges], np.intp).reshape(-1, 2)
    return ends[:, 0].copy(), ends[:, 1].copy()


def spectral_gap(graph: Graph) -> float:
    """1 - lambda_2 of the Metropolis matrix, by Lanczos iteration on I - W.

    Stopping early overestimates the gap, which errs toward too little momentum. A graph in pieces
    gets the gap of its slowest piece.
    """
    size = len(graph)
    first, second = link_ends(graph)
    degree = np.bincount(first, minlength=size) + np.bincount(second, minlength=size)
    weight = 1 / (1 + np.maximum(degree[first], degree[second]))

    def laplacian(vector: NDArray[np.float64]) -> NDArray[np.float64]:
        flow = weight * (vector[first] - vector[second])
        return np.subtract(
            np.bincount(first, flow, size), np.bincount(second, flow, size), dtype=float
        )

    part_of = {node: number for number, part in enumerate(parts(graph)) for node in part}
    labels = np.array([part_of[node] for node in graph])
    sizes = np.bincount(labels)

    def centred(vector: NDArray[np.float64]) -> NDArray[np.float64]:
        """Rounding keeps bringing back the constant vectors, whose eigenvalue is 0."""
        return np.asarray(vector - (np.bincount(labels, vector) / sizes)[labels])

    vector = centred(np.random.default_rng(0).standard_normal(size))
    vector /= np.linalg.norm(vector)
    previous = np.zeros(size)
    diagonal, off_diagonal = [], [0.0]
    for _ in range(min(_LANCZOS_STEPS, size - 1)):
        image = laplacian(vector) - off_diagonal[-1] * previous
        diagonal.append(float(image @ vector))
        image = centred(image - diagonal[-1] * vector)
        if (norm := float(np.linalg.norm(image))) < 1e-8:
            break
        off_diagonal.append(norm)
        previous, vector = vector, image / norm
    tridiagonal = np.diag(diagonal) + np.diag(off_diagonal[1 : len(diagonal)], -1)
    return float(np.clip(np.linalg.eigvalsh(tridiagonal)[0], 0, 1))
