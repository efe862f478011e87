"""Where the broker is, and how to log in."""

import contextlib
import re
from pathlib import Path
from typing import Annotated, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import SecretStr, ValidationInfo, field_validator

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.base import NO_FLAG, Id, Options, checked_by, option

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Address(NamedTuple):
    host: str
    port: int
    tls: bool = False
    websocket_path: str = ""  # empty for plain MQTT

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def broker_addresses(urls: str) -> list[Address]:
    """The addresses of one broker: several, separated by commas, if it is clustered."""
    if "@" in urls:  # checked first, so that no message repeats a password
        raise FieldmeanError("keep credentials out of the URL: use --username and --password-file")
    addresses = list(dict.fromkeys(_broker_address(url.strip()) for url in urls.split(",")))
    if len({address.tls for address in addresses}) > 1:
        raise FieldmeanError("some addresses have TLS and some do not: give each its scheme")
    return addresses


def _broker_address(url: str) -> Address:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        websocket = parts.scheme in ("ws", "wss")
        path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
        path_fits = re.fullmatch("[!-~]+", path) if websocket else parts.path in ("", "/")
        if parts.scheme in _DEFAULT_PORTS and parts.hostname and path_fits:
            parts.hostname.encode("idna")
            port, tls = parts.port or _DEFAULT_PORTS[parts.scheme], parts.scheme in ("mqtts", "wss")
            return Address(parts.hostname, port, tls, path if websocket else "")
    raise FieldmeanError(
        f"{url.partition('?')[0]!r} is not of the form mqtt://HOST:PORT or mqtts://HOST:PORT, "
        "or ws:// or wss://HOST:PORT/PATH"
    )


def listen_address(text: str) -> Address:
    """`HOST:PORT`, or a port alone for loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 2**16):
        raise FieldmeanError(f"{text!r} is not of the form HOST:PORT")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


Url = Annotated[str, checked_by(broker_addresses)]
Listen = Annotated[str, checked_by(listen_address)]


class BrokerOptions(Options):
    broker: Url = option(
        DEFAULT_BROKER,
        "mqtt://HOST:PORT; or mqtts://, ws://, wss://. URL,URL,... for a clustered broker.",
    )
    second_broker: Url | None = option(None, "An independent broker, used at the same time.")
    cluster: Id = option("default", "The cluster's name, a level of every topic.")
    username: str | None = option(None, "Default with a password: the node's id or the role.")
    password: SecretStr | None = option(
        None, "Never a flag, which others could see.", json_schema_extra=NO_FLAG
    )
    password_file: Path | None = option(None, "Holds the password; or set FIELDMEAN_PASSWORD.")
    ca_file: Path | None = option(None, "Trust this authority in place of the system's.")
    cert_file: Path | None = option(None, "A client certificate.")
    key_file: Path | None = option(None, "The client certificate's key.")

    @field_validator("second_broker")
    @classmethod
    def _is_another(cls, second: str | None, info: ValidationInfo) -> str | None:
        first = info.data.get("broker")
        if first and second and set(broker_addresses(first)) & set(broker_addresses(second)):
            raise FieldmeanError("it is the same broker as the first, and must be another")
        return second

    def brokers(self) -> list[list[Address]]:
        """The addresses of each broker."""
        return [broker_addresses(urls) for urls in (self.broker, self.second_broker) if urls]


class ServiceOptions(BrokerOptions):
    health_file: Path | None = option(None, "Touched every second while the broker answers.")


class LoginsOptions(BrokerOptions):
    """For a process that logs in under several names."""

    logins_dir: Path | None = option(
        None, "Holds NAME/password for each name to log in as, like a site's clients folder."
    )

    def logged_in_as(self, name: str) -> Self:
        if not self.logins_dir:
            return self
        login = {"username": name, "password_file": self.logins_dir / name / "password"}
        return self.model_copy(update=login)


class EmbeddedBrokerOptions(Options):
    host: str = option("127.0.0.1", "The address to listen on. There is no authentication.")
    port: int = option(1883, "The port to listen on.", ge=1, lt=2**16)
