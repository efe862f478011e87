"""The paper's equations in exact fractions. Imports nothing from fieldmean, on purpose."""

import math
from fractions import Fraction

HALF = Fraction(1, 2)
QUANTIZERS = {"floor": math.floor, "ceil": math.ceil, "round": lambda x: math.floor(x + HALF)}


def running_means(samples, window=None):
    """z(t) for t = 1..N. An empty cell is no new sample."""
    seen, means = [], []
    for sample in samples:
        if sample not in ("", None):
            seen.append(Fraction(sample))
        recent = seen[-window:] if window else seen
        means.append(sum(recent) / len(recent))
    return means


def paper_run(
    samples,
    neighbours,
    algorithm,
    *,
    quantizer="floor",
    resolution="0.01",
    precision=None,
    base=None,
    window=None,
):
    """The value of each node in each round.

    `samples[i][t]` is x_i(t + 1) and `neighbours[t][i]` its (out-)neighbours in that round.
    `base`, if given, is the graph whose degrees set the weights.
    """
    step = Fraction(resolution)
    delta = step / 10 if precision is None else Fraction(precision)
    z = {node: running_means(column, window) for node, column in samples.items()}
    if algorithm == "quantized" and delta:
        z = {node: [math.floor(m / delta + HALF) * delta for m in z[node]] for node in z}
    y = {node: z[node][0] for node in z}
    v = dict.fromkeys(z, Fraction(1))
    values = [dict(y)]
    for t, graph in enumerate(neighbours[:-1]):
        degree = {node: len((base or graph)[node]) for node in z}
        if algorithm == "push-sum":
            mixed, v = (_push(state, graph, degree) for state in (y, v))
        else:
            damping, sent = 1, y
            if algorithm == "quantized":
                damping, sent = 2, {i: QUANTIZERS[quantizer](y[i] / step) * step for i in y}
            mixed = {}
            for i in y:
                w = {j: Fraction(1, damping * (1 + max(degree[i], degree[j]))) for j in graph[i]}
                w[i] = 1 - sum(w.values())
                mixed[i] = sum(w[j] * sent[j] for j in w) + y[i] - sent[i]
        y = {i: mixed[i] + z[i][t + 1] - z[i][t] for i in z}
        values.append({i: mixed[i] / v[i] for i in z} if algorithm == "push-sum" else dict(y))
    return values


def _push(state, graph, degree):
    result = dict(state)
    for sender, receivers in graph.items():
        for receiver in receivers:
            result[sender] -= state[sender] / (1 + degree[sender])
            result[receiver] += state[sender] / (1 + degree[sender])
    return result
