"""Passwords and TLS settings, read once so that a bad file is reported at the start."""

import functools
import os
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
        files = (options.ca_file, options.cert_file, options.key_file)
        stamps = (file and os.path.exists(file) and file.stat().st_ctime_ns for file in files)  # noqa: PTH110
        return Credentials(username, password, _tls_context(*files, *stamps))
    if options.ca_file or options.cert_file or options.key_file:
        raise FieldmeanError(
            "certificates are given, but --broker is not an mqtts:// or wss:// address"
        )
    return Credentials(username, password, None)


@functools.lru_cache(4)
def _tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None, *stamps: object
) -> ssl.SSLContext:
    """The nodes of one process share it while its files stay the same, as it can take 1 MB."""
    if key_file and not cert_file:
        raise FieldmeanError("--key-file needs --cert-file")
    loading: Path | None = ca_file
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if loading := cert_file:
            context.load_cert_chain(loading, key_file, password="")
    except ssl.SSLError as error:
        cause = error.reason or "not PEM, or its key is missing or encrypted"
        raise FieldmeanError(f"cannot use the certificate {loading}: {cause}") from None
    except OSError as error:
        key = " or its key" if loading and loading == cert_file else ""
        raise FieldmeanError(f"cannot read {loading}{key}: {error.strerror}") from None
    return context
