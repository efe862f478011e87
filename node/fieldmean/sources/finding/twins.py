"""One device that several receivers publish, each on its own topic, would count once for each.

The same ids and the same value are the evidence. It only raises a warning, as boards that were
flashed with one sketch may share an id, and none of those may be left out unasked.
"""

from decimal import Decimal
from typing import NamedTuple

from fieldmean.sources.finding.finder import Device
from fieldmean.sources.finding.senders import Sender
from fieldmean.sources.payloads.devices import telling_ids


class _Heard(NamedTuple):
    device: Device
    topic: str
    report: tuple[object, ...]


class Twins:
    def __init__(self) -> None:
        self._latest: dict[str, _Heard] = {}  # by name

    def doubt(self, device: Device, sender: Sender, value: Decimal) -> str:
        if not (ids := telling_ids(sender.labels)):
            return ""
        report = (value, ids, device.parts[len(sender.levels) :])
        self._latest[device.name] = _Heard(device, sender.topic, report)
        alike = {each.topic: each.device for each in self._latest.values() if each.report == report}
        if len(alike) < 2:
            return ""
        kept, *others = sorted(alike.values(), key=lambda each: each.name)
        return (
            f"{kept.name} seems to be heard on {len(alike)} topics, and counts once for each: "
            f"if so, add --except {','.join(each.id for each in others)}"
        )

    def forget(self, name: str) -> None:
        self._latest.pop(name, None)
