"""The cluster's headline figures, from one state per node."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from fieldmean.core.messages import State
from fieldmean.core.monitor.dashboard import Dashboard


def summarize(states: Sequence[State]) -> Dashboard:
    if not states:
        return Dashboard()
    estimates = [state.estimate for state in states]
    target = fmean([state.local for state in states])
    rounds = {state.round for state in states}
    dashboard = Dashboard(
        round=max(rounds),
        nodes=len(states),
        average=tidy(fmean(estimates)),
        target=tidy(target),
        disagreement=tidy(max(estimates) - min(estimates)),
        tracking_error=tidy(fmean([abs(estimate - target) for estimate in estimates])),
        unit=next((state.unit for state in states if state.unit), ""),
        directed=any(state.directed for state in states),
        rounds_per_second=min(state.rounds_per_second for state in states),
    )
    true_means = [state.true_mean for state in states if state.true_mean is not None]
    if len(true_means) == len(states):
        truth = fmean(true_means)
        error = fmean([abs(estimate - truth) for estimate in estimates])
        dashboard = replace(dashboard, error=tidy(error))
    if len(rounds) == 1:
        drift = math.fsum(state.excess for state in states)
        # What is left of adding up floats is not drift.
        noise = math.fsum(abs(state.excess) for state in states) * 2**-52
        dashboard = replace(dashboard, mass_drift=tidy(drift) if abs(drift) > noise else 0.0)
    return dashboard


def tidy(value: float) -> float:
    """Without the last digits of float arithmetic, which only make the JSON hard to read."""
    return float(f"{value:.13g}")
