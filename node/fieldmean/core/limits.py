"""Every bound and timer of the protocol. docs/guarantees.md lists those that users meet."""

import re

from fieldmean.core.errors import FieldmeanError

MAX_NODES = 10_000  # raising it grows the dashboard message and the tables of both services
MAX_DEGREE = 255  # a share lists up to this many links, and must fit in a message
MAX_MESSAGE_BYTES = 64 * 1024
MAX_DASHBOARD_BYTES = 32 * 1024 * 1024
MAX_MAGNITUDE = 10**12
MAX_COUNTER = 2**53 - 1  # the largest integer that a JavaScript reader holds exactly
MAX_TEXT = 200

# A round or sequence number this far ahead is not believed at first sight.
MAX_ROUNDS_AHEAD = 1_000
MAX_SEQUENCE_AHEAD = 2**24

HEARTBEAT_S = 1.0  # raising it saves traffic, and every failure is noticed that much later
LATE_AFTER_S = 3.0
PRESENCE_TIMEOUT_S = 6.0  # keep it above the longest reconnection delay

_ID = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.:-]{0,63}")


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def check_id(text: str) -> str:
    """Return `text` if it can name a node or a cluster, and so be one level of a topic."""
    if not is_id(text):
        raise FieldmeanError(
            f"{text[:80]!r} is not a valid id: use 1 to 64 letters, digits, '_', '-', '.' or ':', "
            "starting with a letter, digit or '_'"
        )
    return text


def natural_order(node: str) -> tuple[str, int, str]:
    """A sort key that puts n2 before n10."""
    stem = node.rstrip("0123456789")
    return stem, int(node[len(stem) :] or -1), node
