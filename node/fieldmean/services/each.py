"""`node --each`: a full node for every device that a source finds, all in this process."""

import asyncio
import contextlib
import functools
import hashlib
import json
import time
from collections import deque
from collections.abc import AsyncGenerator
from dataclasses import dataclass

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.limits import MAX_DEVICES
from fieldmean.core.readings.events import Event, Fault, Gone, Reading, SourceTraits, Unrelated
from fieldmean.files.output import replace_file
from fieldmean.mqtt.credentials import Credentials, load_credentials
from fieldmean.options.node import NodeOptions
from fieldmean.runtime.logs import Throttle, log, one_of_many
from fieldmean.runtime.tasks import first_to_finish
from fieldmean.services.sensor_node import build_node, run_node
from fieldmean.sources.base import LiveSource
from fieldmean.sources.catalog import open_finder
from fieldmean.sources.finding.finder import Device
from fieldmean.sources.finding.senders import topic_for

_BACKLOG = 256
_RESTART_S = 10.0
_LOGIN_RETRY_S = 60
_SAVE_LIST_S = 5.0  # devices come in bursts
_NONE_FOUND_S = 10.0


class _Mailbox(LiveSource):
    def __init__(self, traits: SourceTraits) -> None:
        self.traits = traits
        self.read_at, self.is_gone = time.monotonic(), False
        self._events: deque[Event] = deque(maxlen=_BACKLOG)
        self._filled = asyncio.Event()

    @property
    def is_out(self) -> bool:
        return self.is_gone or time.monotonic() - self.read_at > self.traits.max_silence_s

    def put(self, event: Event) -> None:
        if isinstance(event, Reading):
            self.read_at = time.monotonic()
        if isinstance(event, Reading | Gone):
            self.is_gone = isinstance(event, Gone)
        self._events.append(event)
        self._filled.set()

    async def events(self) -> AsyncGenerator[Event, None]:
        while await self._filled.wait():
            self._filled.clear()
            while self._events:
                yield self._events.popleft()


@dataclass
class _Running:
    device: Device
    mailbox: _Mailbox
    task: asyncio.Task[None]


class EachDevice:
    def __init__(self, options: NodeOptions) -> None:
        self._options = options
        self._finder = open_finder(options, self, options.id)
        # A bad option would otherwise show only in each node, once a device has been heard.
        trial = Device(("trial",), SourceTraits(""))
        changes = {"state_dir": None, "publish": options.publish}
        with build_node(self._options_of(trial).model_copy(update=changes), _Mailbox(trial.traits)):
            pass
        self._finder.on_hint = self._hint
        self._running: dict[str, _Running] = {}  # by name
        self._tasks: set[asyncio.Task[None]] = set()
        self._refused: dict[str, FieldmeanError] = {}  # by id
        self._changed = asyncio.Event()
        self._throttle, self._last_hint = Throttle(), ""
        self._list = None
        if options.state_dir:
            source = f"{options.source} {options.field} {options.match}".encode()
            name = f"{hashlib.sha256(source).hexdigest()[:12]}.devices"
            self._list = options.state_dir / options.cluster / name
            try:
                self._list.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                cause = f"cannot use --state-dir {options.state_dir}: {error.strerror}"
                raise FieldmeanError(cause) from None

    async def run(self) -> None:
        options, jobs = self._options, [self._finder.run(), self._keep_list(), self._advise()]
        if options.output or options.publish:  # all its nodes would give the same
            alone = {"listen": True, "source": None, "weight_topic": None, "weight_field": None}
            jobs.append(run_node(options.model_copy(update=alone)))
        try:
            self._recall()
            await first_to_finish(*jobs)
        finally:
            if self._changed.is_set():
                self._save_list()
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def on_event(self, device: Device, event: Event) -> None:
        if device.name not in self._running:
            if isinstance(event, Reading):
                self._start(device)
            elif isinstance(event, Fault | Unrelated):
                self._hint(f"{device.name}: {event.cause}")
        if running := self._running.get(device.name):
            running.mailbox.put(event)

    def on_removed(self, device: Device, why: str) -> None:
        if running := self._running.pop(device.name, None):
            log.info("%s leaves: %s", device.id, why)
            running.task.cancel()
            self._changed.set()

    def _options_of(self, device: Device) -> NodeOptions:
        options = self._options
        pattern = (options.source or "").partition(":")[2]
        weight = options.weight_topic and topic_for(options.weight_topic, pattern, device.parts)
        own = {"id": device.id, "weight_topic": weight, "output": None, "publish": None}
        return options.model_copy(update=own)

    def _hint(self, text: str) -> None:
        self._last_hint = text

    def _start(self, device: Device) -> None:
        if device.is_among(self._options.except_):
            return
        if len(self._running) >= MAX_DEVICES:
            out = [each for each in self._running.values() if each.mailbox.is_out]
            if not out:
                advice = "narrow --source, or use --except"
                text = (
                    f"{device.name[:80]} is refused: --each takes {MAX_DEVICES} devices; {advice}"
                )
                self._throttle.warn("full", text)
                return
            self.on_removed(out[0].device, "it is silent, and another needs its place")
        silence_s = self._options.max_silence or device.traits.max_silence_s
        mailbox = _Mailbox(device.traits._replace(max_silence_s=silence_s))
        before = [task for task in self._tasks if task.get_name() == device.id]
        task = asyncio.create_task(self._keep_running(device, mailbox, before), name=device.id)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        self._running[device.name] = _Running(device, mailbox, task)
        log.info("%s joins%s", device.id, f", for {device.name[:80]}" * (device.name != device.id))
        self._changed.set()

    async def _keep_running(
        self, device: Device, mailbox: _Mailbox, before: list[asyncio.Task[None]]
    ) -> None:
        one_of_many.set(device.id)
        own = self._options_of(device)
        if before:  # it has just left, and still holds its id and its samples
            await asyncio.wait(before)
        while True:
            try:
                with build_node(_with_own_login(own), mailbox) as (service, jobs):
                    service.connection.after_refusal = functools.partial(self._await_login, own)
                    await first_to_finish(service.run(), *(job() for job in jobs))
            except Exception as error:  # whatever it is, it must not end the others
                log.warning("stopped, and starts again in %.0f s: %s", _RESTART_S, error)
            await asyncio.sleep(_RESTART_S)

    async def _await_login(self, own: NodeOptions, why: FieldmeanError) -> Credentials:
        """The node samples meanwhile. It tries again as soon as its password has changed."""

        def credentials() -> Credentials:
            return load_credentials(_with_own_login(own), own.id)

        refused, self._refused[own.id] = credentials(), why
        try:
            for _ in range(_LOGIN_RETRY_S):
                await asyncio.sleep(1)
                with contextlib.suppress(FieldmeanError):  # it may be half copied
                    if credentials().password != refused.password:
                        break
        finally:
            del self._refused[own.id]
        return credentials()

    async def _advise(self) -> None:
        """What keeps devices out, said once for them all."""
        began, told = time.monotonic(), set[str]()
        while True:
            await asyncio.sleep(2)
            if not self._running and time.monotonic() - began > _NONE_FOUND_S:
                why = self._last_hint or "nothing has come"
                log.warning("no device of %s has given a value: %s", self._options.source, why)
                began = time.monotonic() + 60 * _NONE_FOUND_S
            if self._refused.keys() - told:
                told |= self._refused.keys()
                folder = self._options.logins_dir or "a folder, and name that with --logins-dir"
                log.warning(
                    "%s. Each device is a node, and on a secure site needs a login: on the hub, "
                    "run `fieldmean site add %s`, and copy their folders from site/clients into %s",
                    next(iter(self._refused.values())),
                    " ".join(sorted(self._refused)),
                    folder,
                )

    def _recall(self) -> None:
        """A sensor may report once an hour, and its saved samples should count before that."""
        if not (self._list and self._list.exists()):
            return
        try:
            devices = self._finder.recall(json.loads(self._list.read_bytes()))
        except (OSError, ValueError, RecursionError):
            log.warning("cannot read %s: each device joins with its next value", self._list)
            return
        for device in devices:
            self._start(device)

    async def _keep_list(self) -> None:
        while await self._changed.wait():
            await asyncio.sleep(_SAVE_LIST_S)
            self._save_list()

    def _save_list(self) -> None:
        self._changed.clear()
        remembered = self._finder.remembered([each.device for each in self._running.values()])
        if self._list and remembered:
            try:
                # With no wait for the card, which would hold up every node.
                replace_file(self._list, json.dumps(remembered).encode(), sync=False)
            except OSError as error:
                self._throttle.warn("list", f"cannot save {self._list}: {error.strerror}")


def _with_own_login(options: NodeOptions) -> NodeOptions:
    has_own = options.logins_dir and (options.logins_dir / options.id / "password").exists()
    return options.logged_in_as(options.id) if has_own else options
