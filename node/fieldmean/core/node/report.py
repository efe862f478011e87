"""What a node says of itself: its state, and a line for the log."""

from fieldmean.core.agreement import Agreement
from fieldmean.core.limits import WEIGHT_STEPS
from fieldmean.core.messages import Belief, State
from fieldmean.core.readings.sensor import Sensor


def state(sensor: Sensor, agreement: Agreement | None, generation: int, dropped: int) -> State:
    mean = sensor.mean
    alone = State(
        round=0,
        estimate=mean,
        settled=False,
        value=mean,
        local=mean,
        samples=sensor.local.samples,
        generation=generation,
        unit=sensor.unit,
        reading=sensor.reading,
        true_mean=sensor.true_mean,
        dropped=dropped,
        faults=sensor.faults,
        last_fault=sensor.last_fault,
        warning=sensor.warning or sensor.weight.warning,
        weight=sensor.weight.steps / WEIGHT_STEPS,
    )
    return agreement.describe(alone) if agreement else alone


def belief(state: State) -> Belief:
    return Belief(**{name: getattr(state, name) for name in Belief.__dataclass_fields__})


def headline(why_out: str, agreement: Agreement | None, in_touch: bool) -> str:
    if why_out:
        return f"left out of the average: {why_out}"
    if not agreement:
        return "waiting for a topology service to assign neighbours"
    if not in_touch:
        return "unsettled: nothing comes back from the broker, so the estimate is held"
    return "settled" if agreement.settled else "settling"
