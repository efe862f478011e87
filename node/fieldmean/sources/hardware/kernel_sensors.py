"""Sensors with an IIO or hwmon driver: BME280, DHT22, SHT3x and the like.

A device's number changes between boots, so it is found again by name at every read.
"""

from decimal import Decimal
from pathlib import Path

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.readings.events import Event, Fault, Reading, SourceTraits
from fieldmean.options.source import SourceOptions
from fieldmean.sources.hardware.kernel_channels import QUANTITIES, Channel, Device, find_devices
from fieldmean.sources.hardware.kernel_drivers import (
    Raw,
    can_measure,
    has_tiny_scale,
    is_rescaled,
    mended,
)
from fieldmean.sources.hardware.sysfs import read_attribute, read_optional
from fieldmean.sources.polling import PolledSource

_DHT_CACHE_S = 2.1  # sooner than this, the dht11 driver repeats its last reading
_ALARMS = {"{}_fault": "1", "{}_enable": "0", "fault_oc": "1", "fault_ovuv": "1"}


class KernelSource(PolledSource):
    def __init__(self, bus: str, name: str, options: SourceOptions) -> None:
        super().__init__(SourceTraits(f"{bus}:{name} {options.channel}", options.channel), options)
        if (bus, options.channel) == ("hwmon", "pressure"):
            raise FieldmeanError("hwmon has no pressure channel")
        self._bus, self._name, self._options = bus, name.lower(), options
        self._has_read = False
        self._takes_only = "channel" not in options.model_fields_set

    def read(self) -> Event:
        try:
            device = self._device()
            reading = self._reading(device, self._channel(device))
        except BadReadingError as error:
            return Fault(str(error))
        except ArithmeticError:
            return Fault(f"{self._name} gave something that is not a number")
        self._has_read = True
        return reading

    def _ambiguity(self, text: str) -> FieldmeanError:
        """It stops a node from starting, but not one that runs."""
        return BadReadingError(text) if self._has_read else FieldmeanError(text)

    def _device(self) -> Device:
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
            raise BadReadingError(
                f"no {self._bus} device is named {self._name} (there are: {others})"
            )
        if len(found) > 1:
            choices = ", ".join(f"{self._bus}:{device.address}" for device in found)
            raise self._ambiguity(f"several devices are named {self._name}; pick one of {choices}")
        return found[0]

    def _channel(self, device: Device) -> Channel:
        wanted = self._options.channel
        if len(found := device.pick(wanted)) > 1:
            choices = ", ".join(found)
            raise self._ambiguity(f"several channels are labelled {wanted}; pick one of {choices}")
        if not found and self._takes_only and len(only := device.channels()) == 1:
            found = {n: c for n, c in only.items() if c.kind.quantity not in QUANTITIES}
        if not found:
            has = ", ".join(device.channels()) or "none"
            raise BadReadingError(f"{device.name} has no {wanted} channel (it has: {has})")
        return next(iter(found.values()))

    def _reading(self, device: Device, channel: Channel) -> Reading:
        name, (quantity, factor, unit) = device.name.lower(), channel.kind
        if name.startswith("dht"):
            self.interval_s = max(self.interval_s, _DHT_CACHE_S)
        raw = _raw(device.folder, channel)
        self._check(device, channel, raw)
        right = mended(name, quantity, raw) if self._bus == "iio" else None
        value = (raw.documented if right is None else right) * factor
        if not can_measure(name, quantity, value):
            raise BadReadingError(f"{name} gave {float(value):g} {unit}, which it cannot measure")
        scale = self._options.scale
        if right is not None:
            if scale != 1 and abs(raw.documented * scale - right) <= abs(right) / 4:
                return Reading(raw.documented * factor, unit)  # --scale already mends it
            # Naming the device sets aside samples that were saved before its scale was mended.
            return Reading(value, unit, name if raw.scale and is_rescaled(name, quantity) else "")
        is_suspect = quantity == "temperature" and has_tiny_scale(raw) and abs(value) < 0.2
        doubt = f"the {name} driver may count in whole degrees: if so, give --scale 1000"
        return Reading(value, unit, doubt=doubt if is_suspect and scale == 1 else "")

    def _check(self, device: Device, channel: Channel, raw: Raw) -> None:
        for pattern, alarm in _ALARMS.items():
            if read_optional(path := device.folder / pattern.format(channel.stem)) == alarm:
                raise BadReadingError(f"{device.name} has no valid reading: {path.name} is {alarm}")
        is_zero_dht = device.name.startswith("dht") and not raw.value
        if is_zero_dht and read_optional(device.folder / "in_humidityrelative_input") == "0":
            raise BadReadingError(f"{device.name} gave only zeros, which pass its checksum")
        if device.name == "max31865" and raw.value in (0, 2**15 - 1):
            raise BadReadingError(
                "max31865 is at the end of its range: its probe is open or shorted"
            )
        if device.name == "max31865" and not (raw.offset or self._options.offset):
            raise BadReadingError(
                "max31865 gives a resistance, not a temperature: "
                "with a 400 Ω reference and a Pt100, give --offset -256"
            )


def _raw(folder: Path, channel: Channel) -> Raw:
    def attribute(end: str, default: int) -> Decimal:
        # A scale or offset may be shared by all channels of a type.
        for path in (folder / f"{channel.stem}_{end}", folder / f"{channel.prefix}_{end}"):
            if path.exists():
                return Decimal(read_attribute(path))
        return Decimal(default)

    for processed in (folder / f"{channel.stem}_{end}" for end in ("input", "average")):
        if processed.exists():
            return Raw(Decimal(read_attribute(processed)))
    value = Decimal(read_attribute(folder / f"{channel.stem}_raw"))
    return Raw(value, attribute("offset", 0), attribute("scale", 1))
