"""How readings become a node's own mean."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.despike import MAX_DESPIKE
from fieldmean.core.readings.window import Window
from fieldmean.options.base import AnyCase, Options, Seconds, checked_by, option

WindowText = Annotated[str, checked_by(Window.parse)]
Bounded = Annotated[Decimal, Field(ge=-(10**12), le=10**12, decimal_places=18)]


def _can_outvote(size: int) -> None:
    if size == 2:
        raise FieldmeanError("two readings cannot outvote a wild one: give 3 or more")


class CalibrationOptions(Options):
    unit: str | None = option(None, "The source's unit, where it names none.", max_length=24)
    scale: Bounded = option(Decimal(1), "Multiply each reading by this.")
    offset: Bounded = option(Decimal(0), "Then add this, in the source's unit.")
    min: Bounded | None = option(None, "Skip readings below this, after conversion.")
    max: Bounded | None = option(None, "Skip readings above this, after conversion.")


class WindowOptions(Options):
    window: WindowText = option("all", "`all`, a count of samples, or a duration such as 5m.")


class IntakeOptions(CalibrationOptions, WindowOptions):
    """How readings become a local mean, and how it is kept."""

    weigh_by: Annotated[Literal["time", "samples"], AnyCase] | None = option(
        None,
        "Count a value for as long as it stood, or once. "
        "Default: time for mqtt: and file: with a duration as --window.",
    )
    despike: Annotated[int, checked_by(_can_outvote)] = option(
        1, "Take the median of this many readings, before the window.", ge=1, le=MAX_DESPIKE
    )
    max_silence: Seconds | None = option(
        None, "Withdraw after this long without a reading. The default depends on the source.", gt=0
    )
    state_dir: Path | None = option(None, "Keep the samples here across restarts.")
    save_interval: Seconds = option(300.0, "The most seconds of samples that a crash loses.", gt=0)
