"""Tells heartbeats and wills from other messages, before they are validated."""

from pydantic_core import from_json

from fieldmean.core.limits import MAX_MESSAGE_BYTES
from fieldmean.core.two_brokers import Liveness
from fieldmean.wire.topics import Topics


def liveness_of(topics: Topics, topic: str, payload: bytes) -> Liveness | None:
    if topic == topics.dashboard:
        # Monitors have no names, so they count as one sender. A will has no members, and is small.
        return Liveness(topic, gone=_fields(payload).get("stale") is True)
    if topic == topics.topology:
        fields = _fields(payload)
        token, gone = fields.get("topology"), not fields.get("term")
    elif topic.startswith(topics.root) and topic.endswith("/status"):
        fields = _fields(payload)
        token, gone = fields.get("generation"), fields.get("status") == "offline"
        if gone and fields.get("beat"):
            return None  # a farewell is the node's own word, and holds for every broker
    else:
        return None
    return Liveness((topic, token), gone) if isinstance(token, int) else None


def _fields(payload: bytes) -> dict[str, object]:
    try:
        fields = from_json(payload) if len(payload) <= MAX_MESSAGE_BYTES else None
    except ValueError:
        return {}
    return fields if isinstance(fields, dict) else {}
