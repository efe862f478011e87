"""What a source is, and what it gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Iterator
from decimal import Decimal
from typing import NamedTuple

from fieldmean.core.errors import BadReadingError
from fieldmean.tables.cells import AmbiguousError, DecimalStyle, is_missing, parse_number

# Battery sensors may report once an hour.
UNPROMPTED_SILENCE_S = 2 * 3600.0


class Reading(NamedTuple):
    value: Decimal
    unit: str = ""
    device: str = ""  # where the source's name does not fix which sensor it is
    is_replayed: bool = False  # retained, or found in a file: it may have been counted before
    doubt: str = ""  # advice that stands until a reading comes without it


class Fault(NamedTuple):
    cause: str
    is_of_value: bool = True  # the sensor's own word, and not a broken, old or foreign message
    is_outage: bool = False  # the sensor says that it is out of service


class Passed(NamedTuple):
    """A message that holds nothing for this node, such as a partial update."""

    cause: str


class Rival(NamedTuple):
    """Another device's reading, where one device was expected."""

    cause: str
    persists: bool  # so that neither can be trusted to be the one meant


class Gone(NamedTuple):
    """The sensor is known to be dead, until its next reading."""

    cause: str


Event = Reading | Fault | Passed | Rival | Gone | None


class Habits(NamedTuple):
    name: str = ""  # of the field, column or topic level that is read
    reports_on_change: bool = False
    speaks_unasked: bool = False  # so a long silence is normal, and only its own word tells more


class ReplaySource(ABC):
    """Has its events at hand, and gives one per round."""

    identity: str
    habits = Habits()
    default_silence_s = math.inf
    true_mean: float | None = None

    @abstractmethod
    def events(self, start: int) -> Iterator[Event]:
        """The events after the first `start`."""


class LiveSource(ABC):
    """Gives each event once, when it happens. Rounds never wait for it."""

    identity: str
    habits = Habits()
    default_silence_s = UNPROMPTED_SILENCE_S

    @abstractmethod
    def events(self) -> AsyncGenerator[Event, None]: ...


def from_text(text: str, decimal_mark: str | None) -> Reading | Fault:
    """A number standing alone, perhaps with its unit."""
    text = text.strip()
    if is_missing(text):
        return Fault(f"no value ({text!r})")
    try:
        number = parse_number(text, DecimalStyle.given(decimal_mark))
    except (BadReadingError, AmbiguousError) as error:
        return Fault(str(error))
    return Reading(number.value, number.unit)
