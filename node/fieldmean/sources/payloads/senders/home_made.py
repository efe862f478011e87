"""The names and words that people's own scripts and sketches use."""

from fieldmean.sources.payloads.senders import Sender

_NAMES = "device_id deviceId dev_id sensor_id sensorId node_id entity_id mac device sensor"

SENDER = Sender(
    device_keys=tuple((name,) for name in _NAMES.split()),
    availability=dict.fromkeys(("1", "on", "up", "available", "connected"), True)
    | dict.fromkeys(("0", "off", "down", "unavailable", "disconnected"), False),
)
