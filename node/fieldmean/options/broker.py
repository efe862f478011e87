"""Where the broker is, and how to log in."""

from pathlib import Path
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import (
    SecretStr,
)

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.base import NO_FLAG, Id, Options, checked_by, option


class Address(NamedTuple):
    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def broker_address(url: str) -> Address:
    if "@" in url:  # checked first, so that no message repeats a password
        raise FieldmeanError("keep credentials out of the URL: use --username and --password-file")
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        tls = parts.scheme == "mqtts"
        if parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.path in ("", "/"):
            parts.hostname.encode("idna")
            return Address(parts.hostname, parts.port or (8883 if tls else 1883), tls)
    except ValueError:
        pass
    raise FieldmeanError(f"{url!r} is not of the form mqtt://HOST:PORT or mqtts://HOST:PORT")


def listen_address(text: str) -> Address:
    """`HOST:PORT`, or a port alone for loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 2**16):
        raise FieldmeanError(f"{text!r} is not of the form HOST:PORT")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


Url = Annotated[str, checked_by(broker_address)]
Listen = Annotated[str, checked_by(listen_address)]


class BrokerOptions(Options):
    broker: Url = option("mqtt://127.0.0.1:1883", "mqtt://HOST:PORT, or mqtts:// for TLS.")
    cluster: Id = option("default", "The cluster's name, a level of every topic.")
    username: str | None = option(None, "Default with a password: the node's id or the role.")
    password: SecretStr | None = option(
        None, "Never a flag, which others could see.", json_schema_extra=NO_FLAG
    )
    password_file: Path | None = option(None, "Holds the password; or set FIELDMEAN_PASSWORD.")
    ca_file: Path | None = option(None, "Trust this authority in place of the system's.")
    cert_file: Path | None = option(None, "A client certificate.")
    key_file: Path | None = option(None, "The client certificate's key.")


class ServiceOptions(BrokerOptions):
    health_file: Path | None = option(None, "Touched every second while the broker answers.")


class EmbeddedBrokerOptions(Options):
    host: str = option("127.0.0.1", "The address to listen on. There is no authentication.")
    port: int = option(1883, "The port to listen on.", ge=1, lt=2**16)
