"""Standing advice about a source: what is not a bad reading, yet should not pass in silence."""

from fieldmean.core.errors import printable
from fieldmean.core.fixed import ONE
from fieldmean.core.limits import MAX_TEXT
from fieldmean.core.readings.scale_watch import ScaleWatch
from fieldmean.core.readings.two_levels import TwoLevels
from fieldmean.core.units import leaps, quantity_of

_DIRECTIONS = (
    "directions cannot be averaged this way: 350° and 10° give 180°. "
    "Average their east and north parts in two clusters"
)
_FEWEST_UNTAKEN = 3
_MOST_UNTAKEN = 200


class Advice:
    def __init__(self, name: str = "", *, may_be_shared: bool = False) -> None:
        """`name` is the field, column or topic level that the readings come from. A source
        `may_be_shared` if a second device could send on it."""
        self._name, self._may_be_shared = name, may_be_shared
        self._levels: TwoLevels | None = None
        self._standing: dict[str, str] = {}
        self._unlogged: list[tuple[str, str]] = []
        self._scale: ScaleWatch | None = None
        self._unit: str | None = None
        self._text = ""
        self._untaken = 0
        self._patience = 1  # how many messages in a row may go untaken without a word

    def __str__(self) -> str:
        return self._text

    def warn(self, kind: str, text: str) -> None:
        self._unlogged.append((kind, text))

    def to_log(self) -> list[tuple[str, str]]:
        """The kind and text of each warning since the last call."""
        warnings, self._unlogged = self._unlogged, []
        return warnings

    def note(self, kind: str, text: str) -> None:
        """Give the advice of this kind, or with no text, take it back. It is logged when new."""
        if text == (before := self._standing.get(kind, "")):
            return
        if not before:
            self.warn(kind, text)
        self._standing[kind] = text
        self._text = printable("; ".join(filter(None, self._standing.values())))[:MAX_TEXT]

    def untaken(self, cause: str, *, is_logged: bool = False) -> None:
        """A cause that has a log line of its own is not repeated for a stray message."""
        self._untaken += 1
        if self._untaken >= max(self._patience, _FEWEST_UNTAKEN if is_logged else 1):
            self.note("untaken", f"messages arrive but none is taken: {cause}")

    def taken(self, doubt: str) -> None:
        self.note("doubt", doubt)
        # Other devices on a topic, and partial updates, are normal: learn how many come between.
        usual = max(self._patience, 2 * self._untaken + 1, _FEWEST_UNTAKEN)
        self._patience, self._untaken = min(usual, _MOST_UNTAKEN), 0
        self.note("untaken", "")

    def see(self, reading: int, unit: str) -> None:
        if unit != self._unit:
            self._unit = unit
            quantity = quantity_of(self._name, unit)
            self._scale = None if leaps(quantity) else ScaleWatch(unit, quantity == "temperature")
            self.note("direction", _DIRECTIONS * (quantity == "direction"))
            self.note("scale", "")
            is_air = quantity in ("temperature", "humidity")  # a valve does have two levels
            self._levels = TwoLevels() if is_air and self._may_be_shared else None
            self.note("levels", "")
        if self._levels and self._levels.see(reading / ONE):
            self.note("levels", self._levels.warning)
        if self._scale and self._scale.see(reading / ONE):
            self.note("scale", self._scale.warning)
