"""One broker, kept connected: reconnects, resubscribes, and notices when it falls silent.

A clustered broker has several addresses. They are tried in turn, and one is used at a time.
"""

import asyncio
import contextlib
import itertools
import math
import random
import secrets
import time
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fieldmean.core.two_brokers import Delivery
from fieldmean.mqtt.client import ANSWER_TIMEOUT_S, Client, Publication
from fieldmean.mqtt.diagnosis import (
    NoAnswerError,
    NoRetainError,
    SessionError,
    UnreachableError,
    diagnose,
    dot_hint,
    refused_subscription,
)
from fieldmean.options.broker import Address
from fieldmean.runtime.logs import Throttle, log
from fieldmean.runtime.tasks import first_to_finish

if TYPE_CHECKING:
    from fieldmean.mqtt.connection import Connection

_FIRST_BACKOFF_S = 0.25
_LONGEST_BACKOFF_S = 3.0  # below the presence timeout, so that a broker's restart loses no node
_SHORT_SESSION_S = 2 * ANSWER_TIMEOUT_S
_ECHO_TIMEOUT_S = 3.0
_FAREWELL_TIMEOUT_S = 1.0
_IDLE_PING_S = 5.0  # raising it saves traffic at rest, and a dead spare is found that much later
# A ping's patience is counted in checks, as this process may itself have been held up.
_PING_CHECKS, _PING_CHECK_S = 20, 0.1


class BrokerLink:
    def __init__(
        self,
        number: int,
        addresses: Sequence[Address],
        role: str,
        owner: "Connection",
        backlog: int,
    ) -> None:
        self.number = number
        self.addresses = addresses
        self.address = addresses[0]
        self.answering = False
        self.expects_traffic = False  # so that silence is worth a ping
        self._role, self._owner = role, owner
        # Unique per process and link, so that two nodes with one id do not evict each other.
        self._client_id = self._new_client_id()
        self._in_session = self._has_worked = False
        self._outbox: deque[Publication] = deque(maxlen=backlog)
        self._work = asyncio.Event()
        self._wanted: frozenset[str] = frozenset()
        self._subscribed: frozenset[str] = frozenset()
        self._resubscribe = False
        self._unechoed: dict[str, float] = {}
        self._heard_at = -math.inf
        self._throttle = Throttle()

    def subscribe_to(self, topics: frozenset[str]) -> None:
        self._wanted, self._resubscribe = topics, True
        self._work.set()

    def publish(self, publication: Publication) -> None:
        if self._in_session:
            self._outbox.append(publication)
            self.expects_traffic = True
            self._work.set()

    def extra_client(self, will: Publication) -> Client:
        return Client(self.address, self._owner.credentials, self._new_client_id(), will)

    async def run(self) -> None:
        backoff_s, short_sessions = _FIRST_BACKOFF_S, 0
        for attempts, address in enumerate(itertools.cycle(self.addresses), start=1):
            self.address = address
            began, will = time.monotonic(), self._owner.will_on(self)
            client = Client(self.address, self._owner.credentials, self._client_id, will)
            try:
                await self._session(client)
            except SessionError as error:
                lasted = client.accepted and time.monotonic() - began > _SHORT_SESSION_S
                closed = not (lasted or isinstance(error, UnreachableError | NoAnswerError))
                short_sessions = short_sessions + 1 if closed else 0
                backoff_s = _FIRST_BACKOFF_S if lasted else backoff_s
                if (
                    closed
                    and not (client.accepted or self._has_worked)
                    and await self._refuses_retained(will)
                ):
                    error = NoRetainError()
                self._report(error, client.accepted, short_sessions)
            if attempts % len(self.addresses) == 0:
                await asyncio.sleep(random.uniform(backoff_s / 2, backoff_s))
                backoff_s = min(2 * backoff_s, _LONGEST_BACKOFF_S)

    async def _refuses_retained(self, will: Publication | None) -> bool:
        """MQTT 3.1.1 has no code for that, so the broker just hangs up. Ask again without."""
        if not (will and will.retain):
            return False
        client = self.extra_client(will._replace(retain=False))

        async def visit() -> None:
            await client.connect()
            await client.disconnect()

        with contextlib.closing(client), contextlib.suppress(SessionError):
            await client.until_lost(visit(), asyncio.sleep(_FAREWELL_TIMEOUT_S))
        return client.accepted

    def _new_client_id(self) -> str:
        return (
            f"fieldmean-{self._role.replace('.', '_')}-{secrets.token_hex(4)}"  # NATS takes no dot
        )

    def _report(self, error: SessionError, accepted: bool, short_sessions: int) -> None:
        problem = diagnose(
            error,
            self.address,
            self._owner.credentials.username,
            self._wanted.union(self._owner.checked),
            accepted=accepted,
            has_worked=self._has_worked,
            short_sessions=short_sessions,
        )
        self._owner.on_problem(self.address, problem)
        wording = str(problem).replace(str(self.address), "")[:24]
        self._throttle.warn(f"{self.address} {wording}", f"{problem}; trying again")

    async def _session(self, client: Client) -> None:
        client.on_message, client.on_heard = self._deliver, self._on_heard
        try:
            await client.until_lost(self._serve(client))
        except asyncio.CancelledError:
            if client.accepted:
                with contextlib.suppress(SessionError):
                    await client.until_lost(self._leave(client), asyncio.sleep(_FAREWELL_TIMEOUT_S))
            raise
        finally:
            client.close()
            self._in_session = False
            self._set_answering(False)

    async def _serve(self, client: Client) -> None:
        await client.connect()
        self._outbox.clear()
        self._subscribed = frozenset()
        self._unechoed = dict.fromkeys(self._owner.checked, math.inf)
        await self._update_subscriptions(client)
        self._in_session = self._has_worked = True
        log.info("connected to %s", self.address)
        self._set_answering(True)
        await first_to_finish(self._send(client), self._watch(client))

    async def _leave(self, client: Client) -> None:
        """A clean disconnection sends no will, so a service that is stopping says goodbye."""
        for publication in self._owner.farewell_on(self) if self._in_session else ():
            await client.publish(publication)
        # A broker still writing to a closed socket would drop the goodbye unread.
        await client.unsubscribe(sorted(self._subscribed))
        await client.disconnect()

    def _set_answering(self, answering: bool) -> None:
        if answering != self.answering:
            self.answering = answering
            self._owner.on_answering(self)

    def _on_heard(self) -> None:
        self._heard_at, self.expects_traffic = time.monotonic(), False
        if self._in_session and not self.answering:
            log.info("the broker at %s answers again", self.address)
            self._set_answering(True)

    def _deliver(self, message: Delivery) -> None:
        if message.topic in self._owner.checked:
            if not message.retained and self._unechoed.pop(message.topic, None) is not None:
                self.subscribe_to(self._wanted)
            if message.topic not in self._wanted:
                return
        self._owner.on_delivery(self, message)

    async def _send(self, client: Client) -> None:
        while True:
            if self._resubscribe:
                await self._update_subscriptions(client)
            elif self._outbox:
                publication = self._outbox.popleft()
                if self._unechoed.get(publication.topic) == math.inf:
                    self._unechoed[publication.topic] = time.monotonic() + _ECHO_TIMEOUT_S
                await client.publish(publication)
            else:
                self._work.clear()
                await self._work.wait()

    async def _update_subscriptions(self, client: Client) -> None:
        self._resubscribe = False
        before, self._subscribed = self._subscribed, self._wanted.union(self._unechoed)
        # A retained attribute, such as Homie's `$unit`, must come before the value that it is of.
        new = sorted(self._subscribed - before, key=lambda topic: ("/$" not in topic, topic))
        for topic in await client.subscribe(new):
            self._throttle.warn("subscribe", refused_subscription(topic, self.address))
        await client.unsubscribe(sorted(before - self._subscribed))

    async def _watch(self, client: Client) -> None:
        while True:
            if self.answering and await self._may_publish(client):
                self._owner.on_healthy()
            slept_at = time.monotonic()
            await asyncio.sleep(1)
            idle = self._owner.health_file or time.monotonic() - self._heard_at > _IDLE_PING_S
            if self._heard_at < slept_at and (self.expects_traffic or idle):
                await first_to_finish(client.ping(), self._mind_silence())

    async def _mind_silence(self) -> None:
        """Runs beside a ping, and returns once anything is heard."""
        asked_at = time.monotonic()
        for checks in itertools.count(1):
            await asyncio.sleep(_PING_CHECK_S)
            if self._heard_at >= asked_at:
                return
            if checks == _PING_CHECKS:
                if len(self.addresses) > 1 or self._owner.has_spare_for(self):
                    raise NoAnswerError
                # With nowhere else to go, hanging up on a broker that is merely slow would only
                # cost a will. The ping ends the session if the silence lasts.
                self._throttle.warn("silent", f"no answer from the broker at {self.address}")
                self._set_answering(False)

    async def _may_publish(self, client: Client) -> bool:
        now = time.monotonic()
        overdue = [topic for topic, due_at in self._unechoed.items() if now > due_at]
        if not overdue:
            return True
        topic, user = overdue[0], self._owner.credentials.username or "anonymous"
        await client.subscribe([topic])  # an answer proves that the broker is not merely slow
        if topic not in self._unechoed:
            return True
        if advice := self._owner.checked[topic]:
            del self._unechoed[topic]
            text = f"the broker does not show {user!r} what it publishes to {topic}: {advice}"
            self._throttle.warn("advice", text)
            return True
        text = (
            f"the broker drops what {user!r} publishes to {topic}: check its ACL{dot_hint([topic])}"
        )
        self._throttle.warn("publish", f"{text} ({self.address})")
        return False
