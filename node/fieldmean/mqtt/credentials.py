"""Passwords and TLS settings, read once so that a bad file is reported at the start."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from fieldmean.core.errors import FieldmeanError
from fieldmean.files.text import read_text
from fieldmean.options.broker import BrokerOptions


@dataclass(frozen=True)
class Credentials:
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def load_credentials(options: BrokerOptions, role: str) -> Credentials:
    password = options.password.get_secret_value() if options.password else None
    if options.password_file:
        password = read_text(options.password_file).strip("\r\n")
    username = options.username or (role if password is not None else None)
    if any(address.tls for addresses in options.brokers() for address in addresses):
        return Credentials(username, password, _tls_context(options))
    if options.ca_file or options.cert_file or options.key_file:
        raise FieldmeanError(
            "certificates are given, but --broker is not an mqtts:// or wss:// address"
        )
    return Credentials(username, password, None)


def _tls_context(options: BrokerOptions) -> ssl.SSLContext:
    if options.key_file and not options.cert_file:
        raise FieldmeanError("--key-file needs --cert-file")
    loading: Path | None = options.ca_file
    try:
        context = ssl.create_default_context(cafile=options.ca_file)
        if loading := options.cert_file:
            context.load_cert_chain(loading, options.key_file, password="")
    except ssl.SSLError as error:
        cause = error.reason or "not PEM, or its key is missing or encrypted"
        raise FieldmeanError(f"cannot use the certificate {loading}: {cause}") from None
    except OSError as error:
        key = " or its key" if loading and loading == options.cert_file else ""
        raise FieldmeanError(f"cannot read {loading}{key}: {error.strerror}") from None
    return context
