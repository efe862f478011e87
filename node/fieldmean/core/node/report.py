"""What a node says of itself: its state, its opinion for listeners, and a line for the log."""

import math
from functools import partial

from fieldmean.core.fixed import tidy
from fieldmean.core.gossip.rounds import Rounds
from fieldmean.core.messages import OPINION_STEPS, Belief, Notice, Opinion, State
from fieldmean.core.readings.sensor import Sensor


def state(sensor: Sensor, rounds: Rounds | None, generation: int, dropped: int) -> State:
    mean = sensor.mean
    own = partial(
        State,
        local=mean,
        samples=sensor.local.samples,
        generation=generation,
        unit=sensor.unit,
        reading=sensor.reading,
        true_mean=sensor.true_mean,
        dropped=dropped,
        faults=sensor.faults,
        last_fault=sensor.last_fault,
        warning=sensor.warning,
    )
    if not rounds or rounds.estimator.value is None:
        return own(round=0, estimate=mean, settled=False, value=mean)
    rules = rounds.assignment.rules
    low, high = _interval(rounds) or (None, None)
    return own(
        round=rounds.round,
        estimate=rounds.estimator.value,
        settled=rounds.estimator.settled,
        low=low,
        high=high,
        value=rounds.value,
        excess=rounds.ledger.scale.to_float(rounds.exact_excess),
        neighbors=rounds.present,
        hears=tuple(name for name, peer in rounds.peers.items() if not peer.silent),
        directed=rules.directed,
        loss=round(rounds.loss.ratio, 3),
        missed=rounds.loss.missed,
        rounds_per_second=round(rounds.pace.rounds_per_second, 3),
        resolution=float(rules.resolution),
        outliers=rounds.assignment.outliers,
        outliers_asked=rules.outliers,
    )


def belief(state: State) -> Belief:
    return Belief(**{name: getattr(state, name) for name in Belief.__dataclass_fields__})


def opinion(rounds: Rounds) -> Opinion:
    estimator, rules = rounds.estimator, rounds.assignment.rules
    assert estimator.value is not None
    step = float(rules.resolution) / OPINION_STEPS
    interval = _interval(rounds)
    return Opinion(
        settled=estimator.settled,
        next_ms=math.ceil(1000 * max(rounds.pace.gap_s, rules.deadline_s)),
        estimate=round(estimator.value / step),
        interval=(math.floor(interval[0] / step), math.ceil(interval[1] / step))
        if interval
        else (),
    )


def news(why_out: str, sensor: Sensor, rounds: Rounds | None, in_touch: bool) -> tuple[str, Notice]:
    """A headline, and the notice to log when that changes."""
    detail = ""
    if why_out:
        headline = f"left out of the average: {why_out}"
    elif not rounds:
        headline = "waiting for a topology service to assign neighbours"
    elif not in_touch:
        headline = "unsettled: nothing comes back from the broker, so the estimate is held"
    elif rounds.estimator.settled:
        headline, detail = "settled", f" at {rounds.estimator.value:.6g} {sensor.unit}"
    else:
        headline = "settling"
    trouble = bool(why_out and sensor.local.count)
    return headline, Notice(headline + detail.rstrip(), warning=trouble)


def _interval(rounds: Rounds) -> tuple[float, float] | None:
    if not (interval := rounds.estimator.interval):
        return None
    rules = rounds.assignment.rules
    # The ledger holds local means that are rounded, each by up to half of this.
    slack = float(rules.precision) / 2 if rules.quantized else 0.0
    low, high = tidy(interval[0] - slack, 15), tidy(interval[1] + slack, 15)
    value = rounds.estimator.value
    assert value is not None
    return min(low, value), max(high, value)
