"""DS18B20 and its relatives, through the kernel's w1_therm driver."""

import re
from decimal import Decimal

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.events import Event, Fault, Reading, SourceTraits
from fieldmean.core.units import CELSIUS
from fieldmean.options.source import SourceOptions
from fieldmean.sources.hardware.sysfs import read_attribute, sysfs
from fieldmean.sources.polling import PolledSource

_FAMILIES = ("10", "22", "28", "3b", "42")
_THERMOCOUPLE_FAULTS = {1: "open", 2: "shorted to ground", 4: "shorted to the supply"}
_ANSWER = re.compile(
    r"((?:[0-9a-f]{2} ){9}): crc=[0-9a-f]{2} (YES|NO)\s+(?:[0-9a-f]{2} ){9}t=(-?[0-9]{1,9})"
)
_UNSIGNED_WRAP = 4_096_000  # some kernels print the 16-bit register as if it had no sign


def find_probes() -> list[str]:
    folders = (sysfs() / "bus/w1/devices").glob("*-*")
    return sorted(folder.name for folder in folders if folder.name[:2] in _FAMILIES)


def parse_answer(text: str, probe: str) -> Reading | Fault:
    if not (answer := _ANSWER.fullmatch(text)):
        return Fault(f"{probe} gave {'a garbled' if text else 'no'} answer")
    scratchpad, millidegrees = bytes.fromhex(answer[1]), int(answer[3])
    if answer[2] == "NO":
        return Fault(f"{probe} failed its CRC: check the wiring")
    if not any(scratchpad):
        return Fault(f"{probe} gave only zeros: check the pull-up resistor")
    if probe.startswith("3b") and scratchpad[4] & 0x80:  # a MAX31850, not its family's DS1825
        return _thermocouple(scratchpad, probe)
    if probe.startswith("10") and not scratchpad[7]:  # the driver gives 0 rather than divide by it
        return Fault(f"{probe} gave a garbled answer")
    if millidegrees == 85_000 and scratchpad[6] == 0x0C:
        return Fault(f"{probe} gave its power-on value: check its power")
    if millidegrees >= _UNSIGNED_WRAP // 2:
        millidegrees -= _UNSIGNED_WRAP
    if not -55_000 <= millidegrees <= 125_000:
        return Fault(f"{probe} gave {millidegrees / 1000} °C, which it cannot measure")
    return Reading(Decimal(millidegrees).scaleb(-3), CELSIUS, probe)


def _thermocouple(scratchpad: bytes, probe: str) -> Reading | Fault:
    """From the bytes: the driver hides the fault flag, and older ones overflow at 512 °C."""
    register = int.from_bytes(scratchpad[:2], "little", signed=True)
    if register & 1:
        how = _THERMOCOUPLE_FAULTS.get(scratchpad[2] & 7, "faulty")
        return Fault(f"the thermocouple of {probe} is {how}: check its wires")
    celsius = Decimal(register >> 2) / 4
    if not -270 <= celsius <= 1800:
        return Fault(f"{probe} gave {celsius} °C, which it cannot measure")
    return Reading(celsius, CELSIUS, probe)


class OneWireSource(PolledSource):
    def __init__(self, probe: str, options: SourceOptions) -> None:
        super().__init__(SourceTraits("w1", knows_codes=True), options)
        self._probe = probe.lower()
        if probe and not re.fullmatch(rf"({'|'.join(_FAMILIES)})-[0-9a-z]+", self._probe):
            raise FieldmeanError(
                f"w1:{probe} is not a thermometer's id, such as w1:28-0316a2794aff"
            )

    def read(self) -> Event:
        if not self._probe:
            probes = find_probes()
            if len(probes) > 1:
                choices = ", ".join(f"w1:{probe}" for probe in probes)
                raise FieldmeanError(f"there are several 1-Wire probes; pick one of {choices}")
            if not probes:
                return Fault("no 1-Wire probe found: is dtoverlay=w1-gpio in config.txt?")
            self._probe = probes[0]
        try:
            text = read_attribute(sysfs() / "bus/w1/devices" / self._probe / "w1_slave")
        except FileNotFoundError:
            return Fault(f"the probe {self._probe} is not on the bus")
        return parse_answer(text, self._probe)
