"""Mosquitto's password file."""

import base64
import hashlib
import secrets

_HASH_ITERATIONS = 101  # Mosquitto's own. Stretching adds nothing to a random password.


def new_login() -> tuple[str, str]:
    """A password, and its hash."""
    password, salt = secrets.token_urlsafe(24), secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ITERATIONS)
    encoded = "$".join(base64.b64encode(part).decode() for part in (salt, digest))
    return password, f"$7${_HASH_ITERATIONS}${encoded}"


def parse_logins(text: str) -> dict[str, str]:
    return dict(line.split(":", 1) for line in text.splitlines() if ":" in line)


def format_logins(logins: dict[str, str]) -> str:
    return "".join(f"{name}:{hashed}\n" for name, hashed in logins.items())
