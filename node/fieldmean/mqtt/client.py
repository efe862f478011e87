"""One MQTT session: paho, driven by the event loop.

paho is used without an asyncio wrapper because a session must be able to ping at will, to hang up
on a frozen broker, and to be cancelled in the middle of a DNS lookup.
"""

import asyncio
import contextlib
import itertools
import logging
import socket
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from fieldmean.core.two_brokers import Delivery
from fieldmean.mqtt.credentials import Credentials
from fieldmean.options.broker import Address
from fieldmean.runtime.tasks import in_daemon_thread

ANSWER_TIMEOUT_S = 5.0
_KEEPALIVE_S = 10
_FILTERS_PER_PACKET = 8  # AWS IoT Core takes no more
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class SessionError(Exception):
    """The session is over, or never began. The text is the transport's, and may be empty."""


class UnreachableError(SessionError):
    """No socket could be opened."""


class NoAnswerError(SessionError):
    """The broker keeps the socket open, and says nothing."""


class TurnedDownError(SessionError):
    def __init__(self, reason: str, code: int) -> None:
        super().__init__(reason)
        self.code = code


class _LastError(logging.Logger):
    """paho only logs why a TLS connection ended, so this keeps its last error."""

    def __init__(self) -> None:
        super().__init__("mqtt", logging.ERROR)
        self.text = ""

    def isEnabledFor(self, level: int) -> bool:
        return level >= logging.ERROR

    def handle(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


class _Paho(paho.Client):
    """All that is needed of paho's internals."""

    opened: Any = None

    def open_socket(self) -> Any:
        """The blocking part of connecting: DNS, TCP, TLS and the WebSocket handshake."""
        return super()._create_socket()

    def ping(self) -> None:
        if not self._ping_t:  # a second would put off the keep-alive's verdict on the first
            self._send_pingreq()

    def _create_socket(self) -> Any:
        return self.opened

    def _create_socket_connection(self) -> socket.socket:
        tcp = super()._create_socket_connection()
        tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return tcp


class Client:
    """Good for one session. Whatever happens, end it with `close`."""

    def __init__(
        self, address: Address, credentials: Credentials, client_id: str, will: Publication | None
    ) -> None:
        self.on_message: Callable[[Delivery], None] = lambda message: None
        self.on_heard: Callable[[], None] = lambda: None  # any bytes at all
        self.accepted = False
        self._loop = asyncio.get_running_loop()
        self._descriptor: int | None = None
        self._failure: SessionError | None = None
        self._inbox: list[Delivery] = []
        self._answers: dict[int, list[Any]] = {}
        self._waiters: set[asyncio.Future[None]] = set()
        self._congested = False
        self._last_error = _LastError()
        self._paho = client = _Paho(
            CallbackAPIVersion.VERSION2,
            client_id,
            transport="websockets" if address.websocket_path else "tcp",
            reconnect_on_failure=False,
        )
        client.enable_logger(self._last_error)
        if credentials.username is not None:
            client.username_pw_set(credentials.username, credentials.password)
        if address.tls:
            client.tls_set_context(credentials.tls)
        if address.websocket_path:
            client.ws_set_options(address.websocket_path)
        if will:
            client.will_set(will.topic, will.payload, retain=will.retain)
        client.connect_async(address.host, address.port, _KEEPALIVE_S)

    async def connect(self) -> None:
        client = self._paho
        try:
            client.opened = await in_daemon_thread(client.open_socket, lambda late: late.close())
        except TimeoutError:
            raise NoAnswerError from None
        except (OSError, ValueError) as error:
            raise UnreachableError(str(error)) from None
        client.on_connect = self._on_connect
        client.on_subscribe = client.on_unsubscribe = self._on_answer
        client.on_message = self._on_message
        client.on_socket_close = self._on_socket_close
        self._descriptor = client.opened.fileno()
        self._loop.add_reader(client.opened.fileno(), self._read)
        self._drive(client.reconnect)
        await self._answer(lambda: self.accepted)

    async def publish(self, publication: Publication) -> None:
        """Returns once the socket has taken it, so that nothing piles up inside paho."""
        topic, payload, retain = publication
        self._drive(lambda: self._paho.publish(topic, payload, retain=retain))
        await self._until(lambda: not (self._congested or self._failure))

    async def subscribe(self, filters: Sequence[str]) -> list[str]:
        """Returns the filters that the broker refused."""
        codes = await self._request(
            lambda batch: self._paho.subscribe([(topic, 0) for topic in batch]), filters
        )
        return [topic for topic, code in zip(filters, codes, strict=False) if code.is_failure]

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        await self._request(self._paho.unsubscribe, filters)

    def ping(self) -> None:
        self._drive(self._paho.ping)

    def keep_alive(self) -> None:
        """Call this every second or so."""
        self._drive(self._paho.loop_misc)

    async def until_lost(self) -> None:
        await self._until(lambda: False)

    async def disconnect(self) -> None:
        """Ends the session so that the broker sends no will."""
        self._drive(self._paho.disconnect)
        with contextlib.suppress(SessionError):
            await self.until_lost()

    def close(self) -> None:
        """Hangs up with a reset, so that what is still unsent is never delivered late."""
        if self._descriptor is not None:
            with (
                contextlib.suppress(OSError),
                socket.socket(fileno=socket.dup(self._descriptor)) as tcp,
            ):
                tcp.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
            self._on_socket_close()
            self._paho.opened.close()

    async def _request(
        self, send: Callable[[list[str]], tuple[Any, int | None]], filters: Sequence[str]
    ) -> list[Any]:
        numbers: list[int] = []

        def send_all() -> None:
            for start in range(0, len(filters), _FILTERS_PER_PACKET):
                numbers.append(send(list(filters[start : start + _FILTERS_PER_PACKET]))[1] or 0)

        self._drive(send_all)
        await self._answer(lambda: not self._failure and self._answers.keys() >= set(numbers))
        return list(itertools.chain.from_iterable(map(self._answers.pop, numbers)))

    async def _answer(self, has_come: Callable[[], bool]) -> None:
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                await self._until(has_come)
        except TimeoutError:
            raise NoAnswerError from None

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self._failure:
                raise self._failure
            self._waiters.add(waiter := self._loop.create_future())
            try:
                await waiter
            finally:
                self._waiters.discard(waiter)

    def _wake(self) -> None:
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)

    def _read(self) -> None:
        while True:
            self._drive(self._paho.loop_read)
            if self._descriptor is None:
                return
            self.on_heard()
            # Outside paho's callbacks, where it holds a lock and will not write.
            inbox, self._inbox = self._inbox, []
            for message in inbox:
                self.on_message(message)
            # TLS may hold decrypted bytes, of which the event loop knows nothing.
            if not getattr(self._paho.opened, "pending", int)():
                return

    def _drive(self, action: Callable[[], object]) -> None:
        """paho writes at once, so the socket is watched for room only when it was full."""
        if self._descriptor is None:
            return
        try:
            action()
        except Exception as error:  # paho raises all sorts on a packet that is not MQTT
            self._fail(SessionError(str(error)))
            self.close()
        if self._descriptor is not None and self._paho.want_write() != self._congested:
            self._congested = not self._congested
            if self._congested:
                self._loop.add_writer(self._descriptor, self._drive, self._paho.loop_write)
            else:
                self._loop.remove_writer(self._descriptor)
                self._wake()

    def _fail(self, failure: SessionError) -> None:
        self._failure = self._failure or failure
        self._wake()

    def _on_connect(self, _: Any, __: Any, ___: Any, code: Any, ____: Any) -> None:
        if code.is_failure:
            self._fail(TurnedDownError(str(code), code.value))
        else:
            self.accepted = True
            self._wake()

    def _on_answer(self, _: Any, __: Any, number: int, codes: list[Any], ___: Any) -> None:
        self._answers[number] = codes
        self._wake()

    def _on_message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        self._inbox.append(Delivery(message.topic, bytes(message.payload), bool(message.retain)))

    def _on_socket_close(self, *_: Any) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = None
            self._fail(SessionError(f"{self._last_error.text} {self._unread_alert()}".strip()))

    def _unread_alert(self) -> str:
        """In TLS 1.3 a broker refuses a client after the handshake, and may hang up so soon that
        writing fails before its reason has been read."""
        try:
            if not self.accepted:
                self._paho.opened.recv(1)
        except OSError as error:
            return str(error)
        return ""
