"""From a `--source` value to its source, and from the machine's sensors to such values."""

from pathlib import Path
from typing import TYPE_CHECKING

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.source import SourceOptions
from fieldmean.runtime.logs import log
from fieldmean.runtime.tasks import interruptible
from fieldmean.sources.base import LiveSource, ReplaySource

if TYPE_CHECKING:
    from fieldmean.sources.finding.finder import Finder, Taker

_PROCESSORS = ("cpu", "coretemp", "k10temp", "acpitz", "nvme", "rp1")


def open_source(options: SourceOptions, node: str) -> LiveSource | ReplaySource:
    """Imports only the source asked for, to keep a node small."""
    if options.except_:
        raise FieldmeanError("--except needs --each")
    kind, _, argument = _source_of(options).partition(":")
    if options.availability and kind.strip().lower() != "mqtt":
        log.warning("--availability has no effect, as the source is not mqtt:")
    match kind.strip().lower(), bool(argument):
        case "gaussian", _:
            from fieldmean.sources.gaussian import GaussianSource

            return GaussianSource(argument, options.seed, node)
        case "w1", _:
            from fieldmean.sources.hardware.one_wire import OneWireSource

            return OneWireSource(argument, options)
        case "stdin", False:
            from fieldmean.sources.standard_input import StdinSource

            return StdinSource(options)
        case "csv", True:
            from fieldmean.sources.logs.follow import FollowedCsvSource
            from fieldmean.sources.logs.replay import CsvSource

            with interruptible():
                opener = FollowedCsvSource if options.follow else CsvSource
                return opener(Path(argument).expanduser(), options)
        case (("iio" | "hwmon") as bus, True):
            from fieldmean.sources.hardware.kernel_sensors import KernelSource

            return KernelSource(bus, argument, options)
        case "file", True:
            from fieldmean.sources.number_file import FileSource

            return FileSource(Path(argument).expanduser(), options)
        case "mqtt", True:
            from fieldmean.sources.mqtt_topic import MqttSource

            return MqttSource(argument, options, node)
        case "exec", True:
            from fieldmean.sources.command import CommandSource

            return CommandSource(argument, options)
    forms = SourceOptions.model_fields["source"].description or ""
    raise FieldmeanError(f"--source {options.source!r} is not one of {forms.rstrip('.')}")


def open_finder(options: SourceOptions, taker: "Taker", login: str) -> "Finder":
    """For --each."""
    kind, _, argument = _source_of(options).partition(":")
    match kind.strip().lower(), bool(argument):
        case "mqtt", True:
            from fieldmean.sources.finding.topics import TopicFinder

            return TopicFinder(argument, options, taker, login)
        case "w1", False:
            from fieldmean.sources.finding.probes import ProbeFinder

            return ProbeFinder(options, taker)
    raise FieldmeanError(f"--each finds the devices of mqtt:TOPIC or w1, not of {options.source}")


def _source_of(options: SourceOptions) -> str:
    if not options.source:
        raise FieldmeanError("--source is required; `fieldmean read` lists the sensors here")
    return options.source


def discover() -> list[str]:
    """The sensors that the kernel knows, each as the options that read it."""
    from fieldmean.sources.hardware.kernel_channels import find_devices
    from fieldmean.sources.hardware.one_wire import find_probes

    found = [f"--source w1:{probe}" for probe in find_probes()]
    for bus in ("iio", "hwmon"):
        devices = find_devices(bus)
        names = [device.name for device in devices]
        for device in devices:
            name = device.name if names.count(device.name) == 1 else device.address
            inside = "inside the computer, not the room" * device.name.startswith(_PROCESSORS)
            for short, channel in device.channels().items():
                notes = ", ".join(filter(None, (device.label(channel), inside)))
                found.append(
                    f"--source {bus}:{name} --channel {short}" + f"  # {notes}" * bool(notes)
                )
    return found
