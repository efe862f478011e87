"""Readings that a device already publishes over MQTT."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.limits import MAX_NODES
from fieldmean.core.readings.events import Event, Fault
from fieldmean.files.text import decode_bytes
from fieldmean.mqtt.connection import Connection, is_filter, is_topic
from fieldmean.options.source import SourceOptions
from fieldmean.runtime.tasks import first_to_finish
from fieldmean.sources.base import LiveSource
from fieldmean.sources.payloads.availability import Availability, is_online
from fieldmean.sources.payloads.reader import PayloadReader
from fieldmean.sources.payloads.senders import homie

_BACKLOG = 256


def watched_topics(topic: str, options: SourceOptions) -> list[str]:
    """Those of --availability, beside a source's own."""
    if not is_filter(topic):
        raise FieldmeanError(f"mqtt:{topic} is not a valid topic")
    return [each.strip() for each in (options.availability or "").split(",") if each.strip()]


class TopicReader:
    """One device's events, from the messages of its topic and of those that speak of it."""

    def __init__(
        self,
        topic: str,
        options: SourceOptions,
        watched: list[str],
        units: dict[str, str] | None = None,
    ) -> None:
        self._topic, self._availability = topic, Availability(watched)
        self._reader = PayloadReader(options, is_shared=True)
        if units is not None:
            self._reader.units = units
        traits = self._reader.traits(f"mqtt:{topic}", topic)
        self.traits = traits._replace(reports_on_change=True, speaks_unasked=True)

    def watches(self, topic: str) -> bool:
        return topic in self._availability.online

    def event_of(self, topic: str, payload: bytes, retained: bool) -> Event:
        if self.watches(topic):
            # One topic may carry both, and then a 0 or a 1 is a reading.
            text = payload.decode(errors="replace").strip()
            if topic != self._topic or (not text.isdigit() and is_online(text) is not None):
                return self._availability.hear(topic, payload, time.monotonic())
        is_attribute = topic != self._topic and "/$" in topic
        if is_attribute and (units := homie.units_in(topic, decode_bytes(payload))) is not None:
            if len(self._reader.units) < MAX_NODES:
                self._reader.units |= units
            return None
        event = self._reader.read(topic, payload, retained=retained)
        return self._availability.screen(event, time.monotonic())


class MqttSource(TopicReader, LiveSource):
    def __init__(self, topic: str, options: SourceOptions, node: str) -> None:
        watched = watched_topics(topic, options)
        if not all(map(is_topic, watched)):
            raise FieldmeanError(f"--availability {options.availability} needs whole topics")
        super().__init__(topic, options, watched)
        self._inbox: asyncio.Queue[tuple[str, bytes, bool]] = asyncio.Queue(_BACKLOG)
        self._overflowed = False
        self._connection = Connection(options.sensors_broker(), node, self)
        self._connection.subscribe_to([*homie.unit_topics(topic, watched), topic, *watched])

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            self._inbox.put_nowait((topic, payload, retained))
        except asyncio.QueueFull:
            self._overflowed = True

    def on_online(self, online: bool) -> None:
        """Nothing to do: the connection subscribes again by itself."""

    async def events(self) -> AsyncGenerator[Event, None]:
        running = asyncio.ensure_future(self._connection.run())
        try:
            while True:
                if self._inbox.empty():
                    message = await first_to_finish(self._inbox.get(), asyncio.shield(running))
                    assert message
                else:
                    message = self._inbox.get_nowait()
                yield self.event_of(*message)
                if self._overflowed:
                    self._overflowed = False
                    yield Fault("messages came faster than they could be read", False, is_own=False)
        finally:
            running.cancel()
            with contextlib.suppress(asyncio.CancelledError, FieldmeanError):
                await running
