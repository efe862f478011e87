"""Sensors with an IIO or hwmon driver: BME280, DHT22, SHT3x and the like.

A device's number changes between boots, so it is found again by name at every read.
"""

import contextlib
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.units import CELSIUS
from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import Event, Fault, Reading
from fieldmean.sources.polling import PolledSource
from fieldmean.sources.sysfs import read_attribute, sysfs


class _Channel(NamedTuple):
    stems: tuple[str, ...]
    factor: Decimal
    unit: str


_THOUSANDTH = Decimal("0.001")
_FOLDERS = {"iio": "bus/iio/devices/iio:device*", "hwmon": "class/hwmon/hwmon*"}
_CHANNELS = {
    "iio": {
        "temperature": _Channel(("in_temp", "in_temp0", "in_temp_ambient"), _THOUSANDTH, CELSIUS),
        "humidity": _Channel(("in_humidityrelative", "in_humidityrelative0"), _THOUSANDTH, "%"),
        "pressure": _Channel(("in_pressure", "in_pressure0"), Decimal(10), "hPa"),  # from kPa
    },
    "hwmon": {
        "temperature": _Channel(("temp1",), _THOUSANDTH, CELSIUS),
        "humidity": _Channel(("humidity1",), _THOUSANDTH, "%"),
    },
}
_DHT_CACHE_S = 2.1  # sooner than this, the dht11 driver repeats its last reading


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

    def stem(self, channel: str) -> str | None:
        for stem in _CHANNELS[self.bus][channel].stems:
            if any((self.folder / f"{stem}_{end}").exists() for end in ("input", "raw")):
                return stem
        return None

    def channels(self) -> list[str]:
        return [channel for channel in _CHANNELS[self.bus] if self.stem(channel)]


def find_devices(bus: str) -> list[Device]:
    devices = []
    for folder in sorted(sysfs().glob(_FOLDERS[bus])):
        with contextlib.suppress(OSError):
            devices.append(Device(bus, folder, read_attribute(folder / "name")))
    return devices


class KernelSource(PolledSource):
    def __init__(self, bus: str, name: str, options: SourceOptions) -> None:
        super().__init__(options)
        if options.channel not in _CHANNELS[bus]:
            raise FieldmeanError(f"{bus} has no {options.channel} channel")
        self._bus, self._name, self._channel = bus, name.lower(), options.channel
        self.identity = f"{bus}:{name} {options.channel}"

    def read(self) -> Event:
        devices = find_devices(self._bus)
        # A device tree adds the pin or address to a name: dht11@11.
        found = [
            device
            for device in devices
            if self._name
            in (device.name.lower(), device.name.lower().split("@")[0], device.address)
        ]
        if not found:
            others = ", ".join(device.name for device in devices) or "none"
            return Fault(f"no {self._bus} device is named {self._name} (there are: {others})")
        if len(found) > 1:
            choices = ", ".join(f"{self._bus}:{device.address}" for device in found)
            raise FieldmeanError(f"several devices are named {self._name}; pick one of {choices}")
        device = found[0]
        if device.name.startswith("dht"):
            self.interval_s = max(self.interval_s, _DHT_CACHE_S)
        if not (stem := device.stem(self._channel)):
            has = ", ".join(device.channels()) or "none"
            return Fault(f"{device.name} has no {self._channel} channel (it has: {has})")
        channel = _CHANNELS[self._bus][self._channel]
        try:
            value = _value(device.folder, stem) * channel.factor
            return Reading(_undo_quirk(device.name, self._channel, value), channel.unit)
        except ArithmeticError:
            return Fault(f"{device.name} gave something that is not a number")


def _undo_quirk(name: str, channel: str, value: Decimal) -> Decimal:
    """The bme680 driver has given % and hPa where IIO asks for milli-% and kPa. The sensor's range
    tells which it is."""
    if name.startswith("bme68") and channel == "humidity" and value <= Decimal("0.1"):
        return value * 1000
    if name.startswith("bme68") and channel == "pressure" and value > 2000:
        return value / 10
    return value


def _value(folder: Path, stem: str) -> Decimal:
    def attribute(end: str, default: int) -> Decimal:
        # A scale or offset may be shared by all channels of a type.
        for path in (
            folder / f"{stem}_{end}",
            folder / f"{stem.removesuffix('_ambient').rstrip('0')}_{end}",
        ):
            if path.exists():
                return Decimal(read_attribute(path))
        return Decimal(default)

    if (processed := folder / f"{stem}_input").exists():
        return Decimal(read_attribute(processed))
    raw = Decimal(read_attribute(folder / f"{stem}_raw"))
    return (raw + attribute("offset", 0)) * attribute("scale", 1)
