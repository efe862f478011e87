"""How readings become a node's own mean."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated

from pydantic import (
    Field,
)

from fieldmean.core.node.window import Window
from fieldmean.options.base import Options, Seconds, checked_by, option

WindowText = Annotated[str, checked_by(Window.parse)]
Bounded = Annotated[Decimal, Field(ge=-(10**12), le=10**12, decimal_places=18)]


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

    max_silence: Seconds | None = option(
        None, "Withdraw after this long without a reading. The default depends on the source.", gt=0
    )
    state_dir: Path | None = option(None, "Keep the samples here across restarts.")
    save_interval: Seconds = option(300.0, "The most seconds of samples that a crash loses.", gt=0)
