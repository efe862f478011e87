"""A process's connection to its broker, or to two at once by the rules of `core.two_brokers`.

Everything is sent at QoS 0. The protocol repeats state, so a newer message beats a resent one.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import Protocol

import aiomqtt

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.two_brokers import BrokerCount, BrokerMerger, Delivery, Liveness
from fieldmean.mqtt.broker_link import BrokerLink
from fieldmean.mqtt.client import Publication
from fieldmean.mqtt.credentials import Credentials, load_credentials
from fieldmean.mqtt.diagnosis import RefusedError
from fieldmean.mqtt.shared_will import SharedWill
from fieldmean.options.broker import Address, BrokerOptions
from fieldmean.runtime.logs import Throttle
from fieldmean.runtime.tasks import first_to_finish

__all__ = ["Connection", "Listener", "Publication", "is_filter", "is_topic", "matches"]

_MAX_TOPIC_BYTES = 65_535
_STEP_SOON_S = 0.01  # batches the work on a crowd of wills; uvloop's timers can also fire early


class Listener(Protocol):
    def on_message(self, topic: str, payload: bytes, retained: bool) -> None: ...

    def on_online(self, online: bool) -> None: ...


def is_filter(topic: str) -> bool:
    *inner, last = topic.split("/")
    named = [level for level in (*inner, "" if last == "#" else last) if level != "+"]
    fits = 0 < len(topic.encode(errors="replace")) <= _MAX_TOPIC_BYTES
    return fits and not any("+" in level or "#" in level for level in named)


def is_topic(topic: str) -> bool:
    return is_filter(topic) and not {"+", "#", "\0"} & set(topic)


def matches(topic_filter: str, topic: str) -> bool:
    return is_filter(topic_filter) and aiomqtt.Topic(topic).matches(topic_filter)


class Connection:
    def __init__(
        self, options: BrokerOptions, role: str, listener: Listener, *, backlog: int = 1024
    ) -> None:
        # Set these before `run`.
        self.will: Publication | None = None
        self.farewell: Callable[[], Iterable[Publication]] = tuple
        self.health_file: Path | None = None
        self.patient = True  # if not, it is fatal when no broker can be reached
        # If given, a refusal is not fatal, and this says with what to try again.
        self.after_refusal: Callable[[RefusedError], Awaitable[Credentials]] | None = None
        self.liveness_of: Callable[[str, bytes], Liveness | None] = lambda topic, payload: None
        self.on_brokers: Callable[[], None] = lambda: None

        self.credentials = load_credentials(options, role)
        self._links = [
            BrokerLink(number, addresses, role, self, backlog)
            for number, addresses in enumerate(options.brokers())
        ]
        self.checked: dict[str, str] = {}  # topics, each with its advice
        self._merger = BrokerMerger(len(self._links))
        self._up: list[BrokerLink] = []
        self._listener = listener
        self._wanted: frozenset[str] = frozenset()
        self._shared_wills: dict[BrokerLink, SharedWill] = {}
        self._last_words: list[Publication] | None = None
        self._problems: dict[Address, FieldmeanError] = {}
        self._was_online = False
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._throttle = Throttle()

    @property
    def brokers(self) -> BrokerCount:
        return BrokerCount(len(self._up), len(self._links))

    @property
    def online(self) -> bool:
        return bool(self._up)

    def subscribe_to(self, topics: Iterable[str]) -> None:
        """Replace the subscriptions. They are in force before anything else is published."""
        self._wanted = frozenset(topics)
        shared = {each.will.topic for each in self._shared_wills.values()}
        for link in self._links:
            link.subscribe_to(self._wanted | shared)

    def check_publishing(self, topics: Iterable[str], advice: str = "") -> None:
        """MQTT 3.1.1 hides a denied publish, so listen for our own first one on these topics.
        Give `advice` where an ACL may let us write and not read: a missing echo then only warns."""
        self.checked |= dict.fromkeys(topics, advice)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        # With none up, a silent broker may be merely slow, and then nothing need be lost.
        for link in self._up or self._links:
            link.publish(Publication(topic, payload, retain))
            if (shared := self._shared_wills.get(link)) and topic == shared.will.topic:
                shared.note_sent(payload)

    async def run(self) -> None:
        """Stay connected until cancelled. A refusal is fatal only if it comes from every broker,
        before the first success."""
        if self.will and self.will.retain and len(self._links) > 1:
            self._shared_wills = {link: SharedWill(link, self.will) for link in self._links}
            self.subscribe_to(self._wanted)
        jobs: list[BrokerLink | SharedWill] = [*self._links, *self._shared_wills.values()]
        try:
            while True:
                try:
                    await first_to_finish(*(job.run() for job in jobs))
                except RefusedError as refusal:
                    if not self.after_refusal:
                        raise
                    self.credentials = await self.after_refusal(refusal)
                    self._problems.clear()
        finally:
            if self._timer:
                self._timer.cancel()

    # What follows is for the links.

    def will_on(self, link: BrokerLink) -> Publication | None:
        return None if self._shared_wills else self.will

    def farewell_on(self, link: BrokerLink) -> Iterable[Publication]:
        if self._last_words is None:  # once, so that both links carry the same
            self._last_words = list(self.farewell())
        shared = self._shared_wills.get(link)
        return self._last_words if not shared or shared.is_last else ()

    def has_spare_for(self, link: BrokerLink) -> bool:
        return any(other.answering for other in self._links if other is not link)

    def on_answering(self, link: BrokerLink) -> None:
        self._was_online |= link.answering
        self._problems.pop(link.address, None)
        self._merger.set_answering(link.number, link.answering, time.monotonic())
        self._step()

    def on_healthy(self) -> None:
        try:
            if self.health_file:
                self.health_file.touch()
        except OSError as error:
            self._throttle.warn("health", f"cannot touch the health file: {error}")

    def on_delivery(self, link: BrokerLink, message: Delivery) -> None:
        if len(self._links) == 1:
            self._listener.on_message(*message)
            return
        if (shared := self._shared_wills.get(link)) and message.topic == shared.will.topic:
            shared.note_heard(message)
            return
        now, liveness = time.monotonic(), self.liveness_of(message.topic, message.payload)
        if self._merger.admit(link.number, message, liveness, now):
            self._links[1 - link.number].expects_traffic = True
            self._listener.on_message(*message)
        elif liveness and liveness.gone:
            self._links[1 - link.number].expects_traffic = True
            self._step_at(now)

    def on_problem(self, address: Address, problem: FieldmeanError) -> None:
        """May raise, to end the connection."""
        self._problems[address] = problem
        if len(self._problems) < sum(len(link.addresses) for link in self._links):
            return
        refused = all(isinstance(each, RefusedError) for each in self._problems.values())
        if not self.patient or (refused and not self._was_online):
            raise problem from None

    def _step(self) -> None:
        now, before = time.monotonic(), len(self._up)
        self._up = [self._links[number] for number in self._merger.up(now)]
        if self.online != bool(before):
            self._listener.on_online(self.online)
        if len(self._up) != before:
            self.on_brokers()
        for will in self._merger.step(now):
            self._listener.on_message(*will)
        self._timer_at = math.inf
        self._step_at(self._merger.due_at())

    def _step_at(self, due_at: float) -> None:
        if due_at < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer_at, delay_s = due_at, due_at - time.monotonic() + _STEP_SOON_S
            self._timer = asyncio.get_running_loop().call_later(delay_s, self._step)
