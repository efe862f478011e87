"""The cluster as a device in Home Assistant, through its MQTT discovery."""

import json
import math
import time

from fieldmean.core.monitor.dashboard import Dashboard
from fieldmean.core.units import CELSIUS
from fieldmean.mqtt.connection import Connection
from fieldmean.wire.discovery import device_id
from fieldmean.wire.topics import Topics

_STATE_INTERVAL_S = 5.0  # Home Assistant records every change
_EXPIRE_AFTER_S = 30
# Percent could be humidity or charge, so it gets no class.
_DEVICE_CLASSES = {CELSIUS: "temperature", "hPa": "pressure"}


class HomeAssistantView:
    def __init__(self, connection: Connection, topics: Topics, prefix: str) -> None:
        self.birth_topic = f"{prefix}/status"
        self._connection, self._topics, self._prefix = connection, topics, prefix
        self._device = device_id(topics.cluster)
        self._announced_unit: str | None = None
        self._unit = ""
        self._nodes, self._state_at = -1, -math.inf

    def on_birth(self, payload: bytes) -> None:
        if payload == b"online":
            self._announced_unit = None

    def show(self, dashboard: Dashboard) -> None:
        if dashboard.stale:  # the broker may come back without its retained messages
            self._announced_unit = None
            return
        self._unit = dashboard.unit if dashboard.nodes else self._unit
        now = time.monotonic()
        if self._announced_unit != self._unit:
            self._announce()
            self._announced_unit, self._nodes = self._unit, -1
        elif now >= self._state_at or dashboard.nodes != self._nodes:
            self._nodes, self._state_at = dashboard.nodes, now + _STATE_INTERVAL_S
            state = {
                name: getattr(dashboard, name) for name in ("average", "nodes", "disagreement")
            }
            # Not retained: Home Assistant would take an old one as new, and restart `expire_after`.
            self._connection.publish(self._topics.home_assistant, json.dumps(state).encode())

    def _announce(self) -> None:
        unit = {"unit_of_measurement": self._unit} if self._unit else {}
        kind = (
            {"device_class": _DEVICE_CLASSES[self._unit]} if self._unit in _DEVICE_CLASSES else {}
        )
        has_nodes = "value_json.nodes > 0"
        entities = {
            "average": ("Average", f"{has_nodes} and not value_json.split", {**unit, **kind}),
            "nodes": ("Contributors", "not value_json.stale", {}),
            # A difference has no device class: converting it to °F would add 32.
            "disagreement": ("Disagreement", has_nodes, unit),
        }
        for field, (name, available, extra) in entities.items():
            config = {
                "name": name,
                "unique_id": f"{self._device}_{field}",
                "device": {
                    "identifiers": [self._device],
                    "name": f"fieldmean {self._topics.cluster}",
                },
                "state_topic": self._topics.home_assistant,
                "value_template": f"{{{{ value_json.{field} }}}}",
                "state_class": "measurement",
                "suggested_display_precision": 0 if field == "nodes" else 2,
                "expire_after": _EXPIRE_AFTER_S,
                # The dashboard is also the monitor's last will.
                "availability_topic": self._topics.dashboard,
                "availability_template": f"{{{{ 'online' if {available} else 'offline' }}}}",
                **extra,
            }
            topic = f"{self._prefix}/sensor/{self._device}/{field}/config"
            self._connection.publish(topic, json.dumps(config).encode(), retain=True)
