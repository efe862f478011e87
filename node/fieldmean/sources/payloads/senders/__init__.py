"""One file per sender, each defining `SENDER`. All are asked, as a message does not name one."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from typing import NamedTuple

from fieldmean.sources.base import Reading
from fieldmean.sources.payloads.places import Json, Place


class Sender(NamedTuple):
    key_units: Mapping[str, str] = {}  # a key, and the unit that it implies
    unit_keys: Mapping[str, str] = {}  # a key less its number, and the key that states its unit
    probe_key: str = ""  # names a probe, wherever in the message it moves
    # Each group names a device on a shared topic, if its first key is there.
    device_keys: tuple[tuple[str, ...], ...] = ()
    stamp_key: str = ""  # is the same in each repeat of a report
    availability: Mapping[str, bool] = {}  # what its availability topic says, in lower case
    resolve: Callable[[object], None] = lambda document: None  # writes out what is only implied
    seen_at: Callable[[Json], float | None] = lambda document: None
    # Whether a unit beside a value is only that of the device's display.
    has_display_unit: Callable[[Place, str], bool] = lambda place, topic: False
    why_faulty: Callable[[Reading, Place, str], str] = lambda reading, place, topic: ""
    why_stale: Callable[[float | None, bool], str] = lambda age_s, unwanted_retained: ""


_NAMES = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
SENDERS: list[Sender] = [importlib.import_module(name).SENDER for name in _NAMES]
