"""The one place that speaks MQTT: connects, reconnects, resubscribes, and names what goes wrong.

Everything is sent at QoS 0. The protocol repeats state, so a newer message beats a resent one.
"""

import asyncio
import contextlib
import logging
import math
import random
import secrets
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, Protocol

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.limits import MAX_MESSAGE_BYTES
from fieldmean.mqtt.credentials import load_credentials
from fieldmean.options.broker import BrokerOptions, broker_address
from fieldmean.runtime.logs import Throttle, log
from fieldmean.runtime.tasks import first_to_finish

_ANSWER_TIMEOUT_S = 5.0
_KEEPALIVE_S = 10
_FIRST_BACKOFF_S = 0.25
_LONGEST_BACKOFF_S = 3.0  # below the presence timeout, so that a broker's restart loses no node
_ECHO_TIMEOUT_S = 3.0
_FAREWELL_TIMEOUT_S = 1.0
_STALL_CHECKS = 10
_BAD_LOGIN_CODES = (134, 135)


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Listener(Protocol):
    def on_message(self, topic: str, payload: bytes, retained: bool) -> None: ...

    def on_online(self, online: bool) -> None: ...


class RefusedError(FieldmeanError):
    """The broker and this client do not trust each other. Trying again will not help."""


def is_filter(topic: str) -> bool:
    try:
        aiomqtt.Wildcard(topic)
    except ValueError:
        return False
    return True


class _TransportErrors(logging.Logger):
    """paho only logs why a TLS connection ended, so this keeps its last error."""

    def __init__(self) -> None:
        super().__init__("mqtt", logging.ERROR)
        self.last = ""

    def isEnabledFor(self, level: int) -> bool:
        return level >= logging.ERROR

    def handle(self, record: logging.LogRecord) -> None:
        self.last = record.getMessage()


class Connection:
    def __init__(
        self, options: BrokerOptions, role: str, listener: Listener, *, backlog: int = 1024
    ) -> None:
        self.address = broker_address(options.broker)
        self.online = False
        self.will: Publication | None = None
        self.farewell: Callable[[], Iterable[Publication]] = tuple
        self.health_file: Path | None = None
        self._credentials = load_credentials(options, role)
        # Unique per process, so that two nodes with one id do not evict each other.
        self._client_id = f"fieldmean-{role}-{secrets.token_hex(4)}"
        self._listener = listener
        self._outbox: deque[Publication] = deque(maxlen=backlog)
        self._sending: Publication | None = None
        self._work = asyncio.Event()
        self._wanted: frozenset[str] = frozenset()
        self._subscribed: frozenset[str] = frozenset()
        self._resubscribe = False
        self._checked: frozenset[str] = frozenset()
        self._unechoed: dict[str, float] = {}
        self._throttle = Throttle()
        self._was_online = False
        self.patient = True  # if not, any failure to connect is fatal

    def subscribe_to(self, topics: Iterable[str]) -> None:
        """Replace the subscriptions. They are in force before anything else is published."""
        self._wanted, self._resubscribe = frozenset(topics), True
        self._work.set()

    def check_publishing(self, topics: Iterable[str]) -> None:
        """MQTT 3.1.1 hides a denied publish, so listen for our own first one on these topics."""
        self._checked = frozenset(topics)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if self.online:
            self._outbox.append(Publication(topic, payload, retain))
            self._work.set()

    async def run(self) -> None:
        """Stay connected until cancelled. A refusal is fatal only before the first success."""
        backoff_s = _FIRST_BACKOFF_S
        while True:
            began = time.monotonic()
            transport_errors = _TransportErrors()
            try:
                await self._session(transport_errors)
            except aiomqtt.MqttError as error:
                problem = self._explain(error, transport_errors.last)
                if not self.patient or (isinstance(problem, RefusedError) and not self._was_online):
                    raise problem from None
                self._throttle.warn(str(problem)[:12], f"{problem}; trying again")
            finally:
                if self.online:
                    self.online = False
                    self._listener.on_online(False)
            if time.monotonic() - began > 2 * _ANSWER_TIMEOUT_S:
                backoff_s = _FIRST_BACKOFF_S
            await asyncio.sleep(random.uniform(backoff_s / 2, backoff_s))
            backoff_s = min(2 * backoff_s, _LONGEST_BACKOFF_S)

    async def _session(self, transport_errors: logging.Logger) -> None:
        client = self._new_client(transport_errors)
        await client.__aenter__()
        try:
            self._outbox.clear()
            self._sending = None
            self._subscribed = frozenset()
            self._unechoed = dict.fromkeys(self._checked, math.inf)
            await self._update_subscriptions(client)
            self.online = self._was_online = True
            log.info("connected to %s", self.address)
            self._listener.on_online(True)
            # No message is ever queued, so the iterator's one use is to raise on disconnection.
            await first_to_finish(self._send(client), self._watch(client), anext(client.messages))
        finally:
            await self._leave(client)

    async def _leave(self, client: aiomqtt.Client) -> None:
        """A clean disconnection sends no will, so a service that is stopping says goodbye."""
        task = asyncio.current_task()
        with contextlib.suppress(aiomqtt.MqttError, OSError):
            async with asyncio.timeout(_FAREWELL_TIMEOUT_S):
                if task and task.cancelling() > 0 and self.online:
                    for topic, payload, retain in self.farewell():
                        await client.publish(topic, payload, retain=retain, timeout=math.inf)
                    # A broker still writing to a closed socket would drop the goodbye unread.
                    if self._subscribed:
                        await client.unsubscribe(sorted(self._subscribed))
                await client.__aexit__(None, None, None)

    def _new_client(self, logger: logging.Logger) -> aiomqtt.Client:
        deliver = self._deliver

        class HandOver(asyncio.Queue[aiomqtt.Message]):
            """Hands each message straight to the listener: no backlog, and no task per message."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(item)

        will = self.will
        return aiomqtt.Client(
            self.address.host,
            self.address.port,
            identifier=self._client_id,
            username=self._credentials.username,
            password=self._credentials.password,
            tls_context=self._credentials.tls,
            will=aiomqtt.Will(will.topic, will.payload, retain=will.retain) if will else None,
            keepalive=_KEEPALIVE_S,
            timeout=_ANSWER_TIMEOUT_S,
            queue_type=HandOver,
            logger=logger,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def _deliver(self, message: aiomqtt.Message) -> None:
        topic = message.topic.value
        if topic in self._checked:
            if not message.retain and self._unechoed.pop(topic, None) is not None:
                self.subscribe_to(self._wanted)
            if topic not in self._wanted:
                return
        self._listener.on_message(topic, message.payload, message.retain)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            if self._resubscribe:
                await self._update_subscriptions(client)
            elif self._outbox:
                topic, payload, retain = self._sending = self._outbox.popleft()
                if self._unechoed.get(topic) == math.inf:
                    self._unechoed[topic] = time.monotonic() + _ECHO_TIMEOUT_S
                # With a timeout, aiomqtt starts a task per call. `_watch` covers a stall.
                await client.publish(topic, payload, retain=retain, timeout=math.inf)
                self._sending = None
            else:
                self._work.clear()
                await self._work.wait()

    async def _update_subscriptions(self, client: aiomqtt.Client) -> None:
        self._resubscribe = False
        before, self._subscribed = self._subscribed, self._wanted.union(self._unechoed)
        if added := sorted(self._subscribed - before):
            codes = await client.subscribe([(topic, 0) for topic in added])
            numbers = codes if isinstance(codes, tuple) else [code.value for code in codes]
            for topic, number in zip(added, numbers, strict=False):
                if number >= 0x80:
                    text = f"the broker refused the subscription to {topic}: check its ACL"
                    self._throttle.warn("subscribe", text)
        if removed := sorted(before - self._subscribed):
            await client.unsubscribe(removed)

    async def _watch(self, client: aiomqtt.Client) -> None:
        while True:
            now = time.monotonic()
            if overdue := [topic for topic, due_at in self._unechoed.items() if now > due_at]:
                # An answer to this proves that the broker is not merely slow.
                await client.subscribe(overdue[0])
                if overdue[0] in self._unechoed:
                    user = self._credentials.username or "anonymous"
                    text = (
                        f"the broker drops what {user!r} publishes to {overdue[0]}: check its ACL"
                    )
                    self._throttle.warn("publish", text)
            elif self.health_file:
                try:
                    self.health_file.touch()
                except OSError as error:
                    self._throttle.warn("health", f"cannot touch the health file: {error}")
            await asyncio.sleep(1)
            await self._fail_if_stalled()

    async def _fail_if_stalled(self) -> None:
        """uvloop stops watching a socket that is reset with data unread, and tells no one.
        A large message may be merely slow, and is left to the keep-alive."""
        if not (sending := self._sending) or len(sending.payload) > MAX_MESSAGE_BYTES:
            return
        for _ in range(_STALL_CHECKS):  # several, as this process may itself have been held up
            await asyncio.sleep(0.1)
            if self._sending is not sending:
                return
        raise aiomqtt.MqttError("the socket takes no more data")

    def _explain(self, error: aiomqtt.MqttError, transport_error: str) -> FieldmeanError:
        broker, cause = f"the broker at {self.address}", f"{error} {transport_error}".strip()
        if self.online:
            return FieldmeanError(f"lost the connection to {broker}")
        if isinstance(error, MqttConnectError):
            if getattr(error.rc, "value", error.rc) not in _BAD_LOGIN_CODES:
                return FieldmeanError(f"{broker} turned the connection down: {error}")
            if user := self._credentials.username:
                return RefusedError(f"{broker} refused {user!r}: wrong user name or password")
            return RefusedError(f"{broker} refused an anonymous client: give --password-file")
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            why = cause.partition("verify failed: ")[2].partition(" (_ssl")[0]
            return RefusedError(f"{broker} has an untrusted certificate ({why}): check --ca-file")
        if any(alert in cause for alert in ("CERTIFICATE_REQUIRED", "UNKNOWN_CA", "_CERTIFICATE")):
            return RefusedError(f"{broker} wants a client certificate that it trusts: --cert-file")
        if "timed out" in str(error).lower():
            hint = "" if self.address.tls else " (if it expects TLS, use mqtts://)"
            return FieldmeanError(f"no answer from {broker}{hint}")
        return FieldmeanError(f"cannot reach {broker}: {cause}")
