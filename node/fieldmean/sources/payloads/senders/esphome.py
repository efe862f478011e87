"""ESPHome retains a bare number, so nothing tells its age."""

from fieldmean.sources.payloads.senders import Sender

_DOUBT = "a retained message may be days old; --accept-retained counts it"

SENDER = Sender(
    availability={"online": True, "offline": False},
    why_stale=lambda age_s, retained: _DOUBT if retained and age_s is None else "",
)
