"""One file per sender, each defining `SENDER`. All are asked, as a message does not name one."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import Reading

Json = dict[str, Any]


class Sender(NamedTuple):
    key_units: Mapping[str, str] = {}  # a key, and the unit that it implies
    unit_keys: Mapping[str, str] = {}  # a key, and the key that states its unit
    probe_key: str = ""  # names a probe, wherever in the message it moves
    device_keys: tuple[str, ...] = ()  # name a device on a shared topic, if the first is there
    stamp_key: str = ""  # is the same in each repeat of a report
    seen_at: Callable[[Json], float | None] = lambda document: None
    why_faulty: Callable[[Reading, str, SourceOptions], str] = lambda reading, topic, options: ""
    why_stale: Callable[[float | None, bool], str] = lambda age_s, unwanted_retained: ""


_NAMES = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
SENDERS: list[Sender] = [importlib.import_module(name).SENDER for name in _NAMES]
