"""What a node says of itself: its state, and a line for the log."""

from dataclasses import replace

from fieldmean.core.messages import Notice, State
from fieldmean.core.node.rounds import Rounds
from fieldmean.core.node.sensor import Sensor


def own_state(sensor: Sensor, generation: int, dropped: int) -> State:
    return State(
        round=0,
        estimate=sensor.mean,
        local=sensor.mean,
        samples=sensor.local.samples,
        settled=False,
        generation=generation,
        unit=sensor.unit,
        reading=sensor.reading,
        true_mean=sensor.true_mean,
        value=sensor.mean,
        dropped=dropped,
        faults=sensor.faults,
        last_fault=sensor.last_fault,
    )


def with_rounds(state: State, rounds: Rounds | None, connected: bool) -> State:
    if not rounds or rounds.estimator.value is None:
        return state
    return replace(
        state,
        round=rounds.round,
        estimate=rounds.estimator.value,
        settled=rounds.estimator.settled and connected,
        value=rounds.value,
        excess=rounds.excess,
        neighbors=rounds.present,
        hears=tuple(name for name, peer in rounds.peers.items() if not peer.silent),
        directed=rounds.assignment.rules.directed,
        loss=round(rounds.loss, 3),
        missed=rounds.missed,
        rounds_per_second=round(rounds.pace.rounds_per_second, 3),
    )


def news(why_out: str, sensor: Sensor, rounds: Rounds | None) -> tuple[str, Notice]:
    """A headline, and the notice to log when that changes."""
    detail = ""
    if why_out:
        headline = f"left out of the average: {why_out}"
    elif not rounds:
        headline = "waiting for a topology service to assign neighbours"
    elif rounds.estimator.settled:
        headline, detail = "settled", f" at {rounds.estimator.value:.6g} {sensor.unit}"
    else:
        headline = "settling"
    trouble = bool(why_out and sensor.local.count)
    return headline, Notice(headline + detail.rstrip(), warning=trouble)
