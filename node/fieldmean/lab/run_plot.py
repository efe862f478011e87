"""`simulate --plot`: the estimates and the errors of one run."""

from pathlib import Path

import numpy as np

from fieldmean.core.outliers import winsorized_mean
from fieldmean.lab.plotting import check_image_path, new_figure, save
from fieldmean.lab.scenario import Scenario
from fieldmean.lab.steps import Array

_MOST_LINES = 100
_MOST_POINTS = 5000


class RunPlot:
    def __init__(self, path: Path, scenario: Scenario, beliefs: Array | None) -> None:
        check_image_path(path)
        self._path, self._scenario = path, scenario
        self._truth = None if beliefs is None else self._target(beliefs)
        self._stride = 1 + scenario.rounds // _MOST_POINTS
        self._points: list[tuple[int, Array, float, float, float]] = []

    def add(self, round_: int, values: Array, local_means: Array) -> None:
        if round_ < 100 or round_ % self._stride == 0:
            target = self._target(local_means)
            error = float(np.abs(values - (target if self._truth is None else self._truth)).mean())
            drawn = values[:_MOST_LINES].copy()
            self._points.append((round_, drawn, target, float(np.ptp(values)), error))

    def _target(self, means: Array) -> float:
        outliers = self._scenario.rules.outliers
        return winsorized_mean(means.tolist(), outliers) if outliers else float(means.mean())

    def save(self) -> None:
        rounds, values, targets, disagreements, errors = zip(*self._points, strict=True)
        scenario = self._scenario
        title = f"Estimates: {scenario.rules.algorithm}, {len(scenario.nodes)} nodes"
        figure, (left, right) = new_figure(title, "Errors")
        left.plot(rounds, np.array(values), linewidth=0.8, alpha=0.7)
        kind = "winsorized mean" if scenario.rules.outliers else "mean"
        left.plot(rounds, targets, "k--", label=f"{kind} of the local means")
        left.set_ylabel(scenario.unit, parse_math=False)
        right.plot(rounds, disagreements, label="disagreement")
        right.plot(rounds, errors, label="tracking error" if self._truth is None else "error e(t)")
        if max(*disagreements, *errors) > 0:
            right.set(xscale="log", yscale="log")
        save(figure, self._path)
