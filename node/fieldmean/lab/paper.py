"""The numerical section of Zhang, Liu, Liu, Liu and Başar, one function per figure."""

import json
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.settings import Rules
from fieldmean.lab.plotting import new_figure, save
from fieldmean.lab.steps import Array
from fieldmean.lab.trials import Trials, paper_beliefs, rounds_to_stay_within, run_trials, slope

_ROUNDS = 2000
_SLOPE_ROUNDS = 10_000
_PROBABILITIES = (0.1, 0.3, 0.6, 0.9)
_QUANTIZED: dict[str, Any] = {"resolution": Decimal(1), "precision": Decimal("0.1")}


class Paper:
    def __init__(self, folder: Path, seed: int) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FieldmeanError(f"cannot make the folder {folder}: {error.strerror}") from None
        self._folder, self._seed = folder, seed
        self.beliefs = paper_beliefs(seed)
        self.results: dict[str, Any] = {"seed": seed}
        self.figures = 0

    def run(self, rounds: int = _ROUNDS, **rules: Any) -> Trials:
        return run_trials(self.rules(**rules), rounds, self.beliefs)

    def rules(self, **rules: Any) -> Rules:
        return Rules(seed=self._seed, **rules)

    def save(self, figure: Figure, name: str) -> None:
        self.figures += 1
        save(figure, self._folder / f"{self.figures}-{name}.png")

    def write_results(self) -> Path:
        path = self._folder / "results.json"
        rounded = json.loads(
            json.dumps(self.results), parse_float=lambda x: float(f"{float(x):.4g}")
        )
        path.write_text(json.dumps(rounded, indent=2) + "\n")
        return path


def _band(axes: Axes, series: Array, label: str, *, log: bool = True) -> None:
    """The mean over repetitions, with a band of one standard deviation."""
    rounds, mean, deviation = np.arange(1, len(series) + 1), series.mean(axis=1), series.std(axis=1)
    (line,) = axes.plot(rounds, mean, label=label, linewidth=1.2)
    low = np.maximum(mean - deviation, mean / 10 if log else 0)
    axes.fill_between(
        rounds, low, mean + deviation, color=line.get_color(), alpha=0.18, linewidth=0
    )
    axes.set_ylabel("average error e(t)")
    if log:
        axes.set(xscale="log", yscale="log")


def _states(axes: Axes, trials: Trials, rounds: int = 1000) -> None:
    """Each y_i(t) of the first repetition, close up."""
    axes.plot(np.arange(1, rounds + 1), trials.values[:rounds, 0], linewidth=0.7)
    axes.axhline(trials.truth, color="black", linestyle="--", label="average belief")
    axes.set(ylim=(trials.truth - 2, trials.truth + 2), ylabel="$y_i(t)$")


def _rates(trials: Trials) -> dict[str, float]:
    return {
        "disagreement_slope": slope(trials.disagreement),
        "error_slope": slope(trials.error),
        "error_at_10": trials.error[9].mean(),
        "error_at_100": trials.error[99].mean(),
        "error_at_1000": trials.error[999].mean(),
        "error_deviation_at_100": trials.error[99].std(),
        "rounds_to_agree": rounds_to_stay_within(trials.disagreement, 1),
    }


def _quantized_end(trials: Trials) -> dict[str, float]:
    last, tail = trials.values[-1], trials.values[-200:]
    return {
        "rounds_to_agree": rounds_to_stay_within(trials.disagreement, 1),
        "final_error": trials.error[-200:].mean(),
        "largest_final_distance": np.abs(tail - trials.truth).max(),
        "share_in_quantized_consensus": (np.ptp(np.floor(last), axis=1) == 0).mean(),
        "moves_per_node_and_round": (np.diff(tail, axis=0) != 0).mean(),
    }


def static_undirected(paper: Paper) -> None:
    trials = paper.run(_SLOPE_ROUNDS, algorithm="metropolis")
    known = run_trials(paper.rules(algorithm="metropolis"), 100, paper.beliefs, noisy=False)
    figure, (left, middle, right) = new_figure(
        "Static undirected graph", "Against deterministic averaging", "The two rates"
    )
    _band(left, trials.error[:100], "sequential samples", log=False)
    _band(middle, trials.error[:100], "sequential samples", log=False)
    middle.plot(range(1, 101), known.error.mean(axis=1), label="beliefs known at the start")
    middle.set(yscale="log", ylim=(1e-6, 100))  # beliefs are given to six decimals
    rates = _rates(trials)
    _band(right, trials.error, f"error, slope {rates['error_slope']:.2f}")
    _band(right, trials.disagreement, f"disagreement, slope {rates['disagreement_slope']:.2f}")
    right.set_ylabel("")
    paper.save(figure, "static-undirected")
    paper.results |= {name: rates[name] for name in ("disagreement_slope", "error_slope")}
    paper.results["static_undirected"] = rates | {
        "deterministic_rounds_to_1e-5": rounds_to_stay_within(known.error, 1e-5)
    }


def _time_varying(paper: Paper, axes: Axes, algorithm: str) -> dict[str, dict[str, float]]:
    results = {}
    for p in _PROBABILITIES:
        trials = paper.run(algorithm=algorithm, link_probability=p)
        _band(axes, trials.error, f"p = {p}")
        results[f"p={p}"] = _rates(trials)
    return results


def varying_undirected(paper: Paper) -> None:
    figure, (axes,) = new_figure("Time-varying undirected graph")
    paper.results["varying_undirected"] = _time_varying(paper, axes, "metropolis")
    paper.save(figure, "varying-undirected")


def directed(paper: Paper) -> None:
    figure, (left, right) = new_figure("Static directed graph", "Time-varying directed graph")
    trials = paper.run(_SLOPE_ROUNDS, algorithm="push-sum")
    _band(left, trials.error[:_ROUNDS], "push-sum")
    paper.results["static_directed"] = _rates(trials)
    paper.results["varying_directed"] = _time_varying(paper, right, "push-sum")
    paper.save(figure, "directed")


def _quantized_figure(paper: Paper, name: str, title: str, runs: dict[str, Trials]) -> None:
    shown = next(iter(runs))
    figure, (left, right) = new_figure(title, f"Local states ({shown})")
    for label, trials in runs.items():
        _band(left, trials.error, label)
    _states(right, runs[shown])
    paper.save(figure, name.replace("_", "-"))
    paper.results[name] = {label: _quantized_end(trials) for label, trials in runs.items()}


def quantized_static(paper: Paper) -> None:
    runs = {"p=1": paper.run(**_QUANTIZED)}
    _quantized_figure(paper, "quantized_static", "Quantized, static graph", runs)


def quantized_varying(paper: Paper) -> None:
    runs = {f"p={p}": paper.run(link_probability=p, **_QUANTIZED) for p in (0.85, 0.1)}
    _quantized_figure(paper, "quantized_varying", "Quantized, time-varying graph", runs)


def boundary_beliefs(paper: Paper) -> None:
    on_boundary = np.floor(paper.beliefs * 10) / 10 + 0.05
    runs = {
        "p=0.85": run_trials(paper.rules(link_probability=0.85, **_QUANTIZED), _ROUNDS, on_boundary)
    }
    _quantized_figure(paper, "boundary_beliefs", "Beliefs on the rounding boundary", runs)


def quantization_levels(paper: Paper) -> None:
    figure, (axes,) = new_figure("Levels of quantization")
    runs = {"none": paper.run(algorithm="metropolis")}
    for delta in ("0", "0.1", "1", "5"):
        runs[f"delta={delta}"] = paper.run(resolution=Decimal(1), precision=Decimal(delta))
    for label, trials in runs.items():
        _band(axes, trials.error, label.replace("delta=", "Δ = "))
    paper.save(figure, "quantization-levels")
    paper.results["quantization_levels"] = {
        label: {
            "final_error": trials.error[-200:].mean(),
            "rounds_to_error_below_2": rounds_to_stay_within(trials.error, 2),
        }
        for label, trials in runs.items()
    }


def message_loss(paper: Paper) -> None:
    """Not in the paper. Readings are constant, so all the error that remains comes from loss."""
    figure, (axes,) = new_figure("Under message loss (not in the paper)")
    paper.results["message_loss"] = results = {}
    for repair, rule in ((False, "paper"), (True, "ledger")):
        for loss in (0.1, 0.3, 0.6):
            trials = run_trials(
                paper.rules(), 600, paper.beliefs, noisy=False, loss=loss, repair=repair
            )
            _band(axes, trials.error, f"{rule}, {loss:.0%} loss")
            quanta = np.abs(trials.values[-1] - trials.truth).max(axis=1) / 0.01
            results[f"{rule} loss={loss}"] = {
                "median_quanta_off": np.median(quanta),
                "most_quanta_off": quanta.max(),
            }
    paper.save(figure, "message-loss")


EXPERIMENTS = (
    static_undirected,
    varying_undirected,
    directed,
    quantized_static,
    quantized_varying,
    boundary_beliefs,
    quantization_levels,
    message_loss,
)
