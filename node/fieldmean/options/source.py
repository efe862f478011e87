"""Where readings come from."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from fieldmean.options.base import REPEATABLE, AnyCase, Seconds, option
from fieldmean.options.broker import BrokerOptions, Url
from fieldmean.options.readings import CalibrationOptions
from fieldmean.options.tables import TableOptions


def _joined(value: object) -> object:
    return ",".join(map(str, value)) if isinstance(value, list) else value


class SourceOptions(BrokerOptions, TableOptions, CalibrationOptions):
    source: str | None = option(
        None,
        "gaussian[:MEAN,STD], csv:PATH, w1[:ID], iio:NAME, hwmon:NAME, file:PATH, mqtt:TOPIC, "
        "exec:COMMAND or stdin.",
    )
    each: bool = option(
        False, "Take every device that an mqtt: or w1 source finds, each as a node."
    )
    except_: Annotated[str | None, BeforeValidator(_joined)] = option(
        None,
        "With --each, NAME[,...] of devices to leave out; * is any text.",
        json_schema_extra=REPEATABLE,
    )
    channel: Annotated[str, AnyCase] = option(
        "temperature",
        "For iio: and hwmon:, temperature, humidity, pressure, or a channel's number or label.",
    )
    field: str | None = option(
        None, "The path to the value in JSON, such as a.b, or its label in text."
    )
    match: str | None = option(None, "KEY=VALUE[,...] that picks one device among several.")
    availability: str | None = option(
        None,
        "TOPIC[,...] on which an mqtt: device says if it is online. With --each, + is the device.",
    )
    accept_retained: bool = option(False, "Count a retained message, whose age is unknown.")
    source_broker: Url | None = option(None, "Read mqtt: from this broker, not --broker.")
    source_username: str | None = option(None, "The login for --source-broker.")
    source_password_file: Path | None = option(None, "Holds the password for --source-broker.")
    source_ca_file: Path | None = option(None, "The authority to trust for --source-broker.")
    interval: Seconds = option(1.0, "Seconds between reads of a sensor, file or command.", ge=0.01)
    read_timeout: Seconds = option(10.0, "Give up one read after this many seconds.", gt=0)
    follow: bool = option(
        False, "For csv:, keep reading a log that is still being written or gets rotated."
    )
    seed: int = option(0, "Seeds the gaussian source.")

    def sensors_broker(self) -> BrokerOptions:
        """A `--source-broker` must never be sent the cluster's password."""
        if not self.source_broker:
            return self
        return BrokerOptions(
            broker=self.source_broker,
            username=self.source_username,
            password_file=self.source_password_file,
            ca_file=self.source_ca_file,
        )


class ReadOptions(SourceOptions):
    count: int | None = option(None, "Stop after this many readings; with --each, devices.", ge=1)
    timeout: Seconds | None = option(None, "Stop after this many seconds.", gt=0)
