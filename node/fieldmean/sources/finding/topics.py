"""Each device that publishes on an MQTT topic, or on any match of a wildcard."""

from collections import OrderedDict
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.events import Fault, Reading, Unrelated
from fieldmean.mqtt.connection import Connection, is_filter
from fieldmean.options.source import SourceOptions
from fieldmean.sources.finding.finder import Device, Finder, Taker
from fieldmean.sources.finding.senders import Sender, Senders, topic_for, wildcard_levels
from fieldmean.sources.finding.twins import Twins
from fieldmean.sources.mqtt_topic import TopicReader, watched_topics
from fieldmean.sources.payloads.senders import homie

_MOST_REMEMBERED = 1024  # senders that have given no value, and availability topics
_LONGEST_AVAILABILITY = 4096


class _Known(NamedTuple):
    sender: Sender
    device: Device
    reader: TopicReader


class TopicFinder(Finder):
    """One subscription serves all. Each device has a reader of its own, as a single node would."""

    def __init__(self, pattern: str, options: SourceOptions, taker: Taker, login: str) -> None:
        super().__init__(options, taker)
        self._pattern, self._watched = pattern, watched_topics(pattern, options)
        if not all(is_filter(each) and "#" not in each for each in self._watched):
            raise FieldmeanError(f"--availability {options.availability} needs topics with no #")
        self._senders, self._twins = Senders(options), Twins()
        self._known: OrderedDict[str, _Known] = OrderedDict()  # by name, the latest value last
        self._said: dict[str, bytes] = {}  # on availability topics, for devices not yet heard
        self._units: dict[str, str] = {}
        self._unclaimed = TopicReader(pattern, options, [], self._units)  # reads what is nobody's
        self._connection = Connection(options.sensors_broker(), login, self)
        units = homie.unit_topics(pattern, self._watched)
        self._connection.subscribe_to([*units, pattern, *self._watched])

    async def run(self, *, once: bool = False) -> None:
        await self._connection.run()

    def remembered(self, devices: list[Device]) -> Any:
        senders = [self._known[each.name].sender for each in devices if each.name in self._known]
        return [sorted(self._senders.keys.learned), senders]

    def recall(self, remembered: Any) -> list[Device]:
        learned, senders = TypeAdapter(tuple[set[str], list[Sender]]).validate_python(remembered)
        self._senders.keys.learned |= learned
        devices = [self._meet(sender).device for sender in senders]
        for device in devices:
            self._known.move_to_end(device.name)
        return devices

    def on_online(self, online: bool) -> None:
        """Nothing to do: the connection subscribes again by itself."""

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        hearers, levels = {}, wildcard_levels(self._pattern, topic)
        if any(wildcard_levels(each, topic) is not None for each in self._watched):
            self._said[topic] = payload[:_LONGEST_AVAILABILITY]
            if len(self._said) > _MOST_REMEMBERED:
                del self._said[next(iter(self._said))]
            hearers = {n: each for n, each in self._known.items() if each.reader.watches(topic)}
            if levels is not None and self._pattern in self._watched:  # one topic carries both
                hearers |= self._hearers(topic, levels, payload, retained)
        elif levels is None or topic.endswith(("/$unit", "/$description")):
            self._unclaimed.event_of(topic, payload, retained)  # it may state a unit
        else:
            hearers = self._hearers(topic, levels, payload, retained)
        for name, known in hearers.items():
            event = known.reader.event_of(topic, payload, retained)
            if isinstance(event, Reading):
                self._known.move_to_end(name)
                if not known.device.is_among(self._options.except_):
                    doubt = self._twins.doubt(known.device, known.sender, event.value)
                    event = event._replace(doubt=event.doubt or doubt)
            self._taker.on_event(known.device, event)
        while len(self._known) > _MOST_REMEMBERED:
            self._forget(next(iter(self._known)), "too many other devices have been heard")

    def _hearers(
        self, topic: str, levels: tuple[str, ...], payload: bytes, retained: bool
    ) -> dict[str, _Known]:
        learned = len(self._senders.keys.learned)
        senders = self._senders.in_message(topic, levels, payload)
        if len(self._senders.keys.learned) > learned:
            for name, known in list(self._known.items()):
                if self._senders.parts(known.sender) != known.device.parts:
                    self._forget(name, "its messages have proved to name several devices")
        # Who shares a topic is named in each message. Any other hears all that comes on its own,
        # and so notices a broken message, or that it is missing from one.
        owners = {
            name: known
            for name, known in self._known.items()
            if known.sender.topic == topic and self._owns_topic(known.sender)
        }
        if not payload:  # as Zigbee2MQTT does to the topic of one that is renamed or removed
            for name in owners:
                self._forget(name, f"{topic} was cleared")
            return {}
        if not (senders or owners):
            event = self._unclaimed.event_of(topic, payload, retained)
            if isinstance(event, Fault | Unrelated) and event.cause:
                self.on_hint(f"{topic}: {event.cause}")
        missed = {name: known for name, known in owners.items() if known.sender.inner}
        named = {known.device.name: known for known in map(self._meet, senders)}
        return named | missed if senders else owners

    def _owns_topic(self, sender: Sender) -> bool:
        return set(self._senders.names(sender).values()) <= {*sender.levels, sender.inner}

    def _meet(self, sender: Sender) -> _Known:
        parts = self._senders.parts(sender)
        if known := self._known.get("/".join(parts)):
            return known
        picked = {"field": sender.field, "match": sender.match} if sender.field else {}
        watched = [topic_for(each, self._pattern, parts) for each in self._watched]
        reader = TopicReader(
            sender.topic, self._options.model_copy(update=picked), watched, self._units
        )
        for topic in watched:
            if topic in self._said and topic != sender.topic:
                reader.event_of(topic, self._said[topic], True)
        known = _Known(sender, Device(parts, reader.traits), reader)
        self._known[known.device.name] = known
        self._known.move_to_end(known.device.name, last=False)  # until it gives a value
        return known

    def _forget(self, name: str, why: str) -> None:
        self._twins.forget(name)
        self._taker.on_removed(self._known.pop(name).device, why)
