"""Says why a session failed, in words that a user can act on."""

from collections.abc import Collection
from dataclasses import dataclass

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.broker import Address

_BAD_LOGIN_CODES = (134, 135)
_CERTIFICATE_ALERTS = ("CERTIFICATE_REQUIRED", "UNKNOWN_CA", "_CERTIFICATE")
_HABIT = 3  # short sessions in a row


class RefusedError(FieldmeanError):
    """The broker and this client do not trust each other. Trying again will not help."""


class SessionError(Exception):
    """The session is over, or never began. The text is the transport's, and may be empty."""


class UnreachableError(SessionError):
    """No socket could be opened."""


class NoAnswerError(SessionError):
    """The broker keeps the socket open, and says nothing."""


class NoRetainError(SessionError):
    """The broker lets this client in only if its will is not to be retained."""


@dataclass(eq=False)
class TurnedDownError(SessionError):
    reason: str
    code: int


def diagnose(
    error: SessionError,
    address: Address,
    username: str | None,
    topics: Collection[str],
    *,
    accepted: bool,  # the broker took the login
    has_worked: bool,  # before, so the settings are not to blame
    short_sessions: int,  # how many in a row the broker has closed soon, this one included
) -> FieldmeanError:
    broker, cause = f"the broker at {address}", str(error)
    if isinstance(error, TurnedDownError):
        if error.code not in _BAD_LOGIN_CODES:
            return FieldmeanError(f"{broker} turned the connection down: {error.reason}")
        if username:
            return RefusedError(f"{broker} refused {username!r}: wrong user name or password")
        return RefusedError(f"{broker} refused an anonymous client: give --password-file")
    if isinstance(error, NoRetainError):
        advice = "allow them (in Mosquitto, `retain_available true`)"
        return FieldmeanError(
            f"{broker} takes no retained messages, which the dashboard needs: {advice}"
        )
    if "CERTIFICATE_VERIFY_FAILED" in cause:
        why = cause.partition("verify failed: ")[2].partition(" (_ssl")[0]
        return RefusedError(f"{broker} has an untrusted certificate ({why}): check --ca-file")
    if any(alert in cause for alert in _CERTIFICATE_ALERTS):
        return RefusedError(f"{broker} wants a client certificate that it trusts: --cert-file")
    if isinstance(error, NoAnswerError):
        hint = "" if accepted or has_worked else _scheme_hint(address)
        return FieldmeanError(f"no answer from {broker}{hint}")
    if isinstance(error, UnreachableError):
        hint = " (check the URL's path and port)" if "WebSocket" in cause else ""
        return FieldmeanError(f"cannot reach {broker}: {cause}{hint}")
    if not accepted:
        hints = dot_hint(topics) + _scheme_hint(address)
        if has_worked:
            hints = " (it may be starting, full, or electing a leader)"
        return FieldmeanError(f"not let in by {broker}, which closed the connection{hints}")
    if short_sessions < _HABIT:
        return FieldmeanError(f"lost the connection to {broker}")
    return FieldmeanError(
        f"{broker} keeps closing the connection{dot_hint(topics)}. Brokers do that when "
        "their access rules deny a topic or a retained message, or at a limit on size or rate: "
        "see its log"
    )


def refused_subscription(topic: str, address: Address) -> str:
    advice = f"check its ACL{dot_hint([topic])}"
    return f"the broker at {address} refused the subscription to {topic}: {advice}"


def _scheme_hint(address: Address) -> str:
    if address.websocket_path:
        return ""
    if address.tls:
        return " (if it expects WebSockets, use wss://)"
    return " (if it expects TLS, use mqtts://; if WebSockets, ws://)"


def dot_hint(topics: Collection[str]) -> str:
    dotted = [level for topic in sorted(topics) for level in topic.split("/") if "." in level]
    if not dotted:
        return ""
    brokers = "RabbitMQ, or NATS before 2.10"
    return f" (if it is {brokers}, the cause is the dot in {dotted[0]!r}: use '-' or '_')"
