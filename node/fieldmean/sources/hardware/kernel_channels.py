"""The devices that IIO and hwmon show, and their channels."""

import contextlib
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from fieldmean.core.units import CELSIUS
from fieldmean.sources.hardware.sysfs import read_attribute, read_optional, sysfs


class Kind(NamedTuple):
    quantity: str
    factor: Decimal
    unit: str


_THOUSANDTH = Decimal("0.001")
_FOLDERS = {"iio": "bus/iio/devices/iio:device*", "hwmon": "class/hwmon/hwmon*"}
KINDS = {
    "iio": {
        "in_temp": Kind("temperature", _THOUSANDTH, CELSIUS),
        "in_humidityrelative": Kind("humidity", _THOUSANDTH, "%"),
        "in_pressure": Kind("pressure", Decimal(10), "hPa"),  # from kPa
    },
    "hwmon": {
        "temp": Kind("temperature", _THOUSANDTH, CELSIUS),
        "humidity": Kind("humidity", _THOUSANDTH, "%"),
        "in": Kind("voltage", _THOUSANDTH, "V"),
        "curr": Kind("current", _THOUSANDTH, "A"),
        "power": Kind("power", _THOUSANDTH**2, "W"),
        "energy": Kind("energy", _THOUSANDTH**2, "J"),
        "fan": Kind("frequency", Decimal(1), "rpm"),
    },
}
QUANTITIES = ("temperature", "humidity", "pressure")
# The channel that a quantity's name picks: the first of these that there is.
_FIRST = {"iio": ("", "0", "_ambient"), "hwmon": ("1",)}
_VALUE_FILE = re.compile(r"((?:in_)?[a-z]+)([0-9]*(?:_ambient|_object)?)_(?:input|raw|average)")


class Channel(NamedTuple):
    prefix: str
    suffix: str
    kind: Kind

    @property
    def stem(self) -> str:
        return self.prefix + self.suffix


class Device(NamedTuple):
    bus: str
    folder: Path
    name: str

    @property
    def address(self) -> str:
        """Such as 1-0076: it tells two sensors of one kind apart, and survives a reboot."""
        link = self.folder / "device"
        parent = link.resolve() if link.exists() else self.folder.resolve().parent
        return parent.name if self.folder.is_symlink() or link.exists() else self.folder.name

    def channels(self) -> dict[str, Channel]:
        """By the shortest `--channel` that picks each."""
        kinds, first = KINDS[self.bus], _FIRST[self.bus]
        matches = (_VALUE_FILE.fullmatch(path.name) for path in self.folder.iterdir())
        found = {(m[1], m[2]) for m in matches if m and m[1] in kinds}
        channels: dict[str, Channel] = {}
        for prefix, kind in kinds.items():
            suffixes = sorted((s for p, s in found if p == prefix), key=lambda s: (len(s), s))
            usual = next((suffix for suffix in first if suffix in suffixes), None)
            for suffix in suffixes:
                is_usual = suffix == usual and kind.quantity in QUANTITIES
                name = kind.quantity if is_usual else (prefix + suffix).removeprefix("in_")
                channels[name] = Channel(prefix, suffix, kind)
        return channels

    def label(self, channel: Channel) -> str:
        return read_optional(self.folder / f"{channel.stem}_label")

    def pick(self, wanted: str) -> dict[str, Channel]:
        """The channels with this name, label or quantity. A number is a temperature's."""
        channels = self.channels()
        stem = re.sub("^in_|_input$|_raw$", "", f"temp{wanted}" if wanted.isdigit() else wanted)
        return {
            name: channel
            for name, channel in channels.items()
            if stem in (name, channel.stem.removeprefix("in_"))
        } or {
            name: channel
            for name, channel in channels.items()
            if self.label(channel).lower() == wanted
            or (wanted == channel.kind.quantity and wanted not in QUANTITIES)
        }


def find_devices(bus: str) -> list[Device]:
    devices = []
    for folder in sorted(sysfs().glob(_FOLDERS[bus])):
        with contextlib.suppress(OSError):
            devices.append(Device(bus, folder, read_attribute(folder / "name")))
    return devices
