"""A fieldmean node for MicroPython, as on a Raspberry Pi Pico W or an ESP32.

    node = Node("shed", "192.168.1.10", unit="°C")
    while True:
        node.feed(probe.read())
        node.poll()
        fan.value(node.settled and node.estimate > 24)
        time.sleep_ms(100)

It takes part in a cluster under `--algorithm relay`. docs/microcontrollers.md is its manual, and
docs/protocol.md gives the rules that it follows. `Node` is its only public name.

A board's floats have seven digits, so all is computed in integers: values in steps of 1e-12 of the
unit, and times in milliseconds since the node was made. A board also keeps its code in RAM, where
every function, comprehension, name and text takes room. A test holds this file to a small heap.

The parts, in order: numbers, tallies, the sensor, assignments, the sums, and the core, none of
which does any I/O. Then come the MQTT client and `Node`.
"""

import errno
import gc
import json
import os
import select
import socket
import time

from micropython import const

if False:  # for type checkers: MicroPython has no `typing`, and never evaluates an annotation
    from collections.abc import Callable, Iterable
    from typing import Any

    Entry = tuple[int, str, int]  # a sensor's mean in quanta, its id and its weight
    # Count, sum, sum of squares, sum of weights, weighted sum, and the lowest and highest entries.
    Tally = tuple[int, int, int, int, int, tuple[Entry, ...]]
    Send = Callable[[str, list[str]], None]  # is given a topic, and its payload in parts

# The protocol's timers, which every node of a cluster must share.
_HEARTBEAT_MS = const(1000)
_LATE_MS = const(3000)  # a share, or any sign of the broker, is given up when it is so overdue
_DEAD_MS = const(6000)  # a link that stays silent for this much longer is reported
_MOVING_MS = const(1000)  # for this node's assignment to follow its neighbour's
_BRIDGE_MS = const(2000)  # for a new tree to fill, while the last total stands
_STATE_MS = const(2000)  # with no news, the first heartbeat after this long takes a state along
_CATCH_UP_MS = const(500)  # for the old shares of a stalled line to arrive
_NUMBER_KEPT_MS = const(15_000)  # after this long, a speaker may start at any number
_HOUR_MS = const(3_600_000)
_NEVER = const(1 << 60)

# News goes out in a burst, and then at a steady rate.
_SHARE_BURST = const(50)
_SHARE_REFILL_MS = const(200)
_STATE_BURST = const(20)
_STATE_REFILL_MS = const(667)

# The connection's timers.
_PING_MS = const(5000)  # raising it saves traffic, and a dead line is found that much later
_GIVE_UP_MS = const(10_000)  # of silence from the broker; keep it above the time between pings
_KEEPALIVE_S = const(10)

_PLACES = const(12)
_ONE = const(10**12)
_LARGEST = const(10**24)  # a reading of 1e12
_WEIGHT_ONE = const(1000)
_MAX_COUNTER = const(2**53 - 1)  # the largest integer that JavaScript holds exactly
_MAX_TOKEN = const(2**31 - 1)
_MAX_SENSORS = const(10_000)
_MAX_OUTLIERS = const(16)
_ASKED_GAP_MS = const(500)  # raising it saves memory, and leaves less time for an answer
_SPEAKERS_KEPT = const(12)
_BUCKETS = const(32)  # of a window
_LONGEST_PACKET = const(4096)
_ORDINARY_PACKET = const(1024)  # an assignment with a few neighbours is about half of this
_OUTBOX_BYTES = const(704)  # set aside, as a small heap is soon too fragmented for a whole state
_SKIP_BYTES = const(256)  # read at a time, of a packet that is skipped
_READS_PER_POLL = const(160)  # so that a flood cannot hold up the caller
_NEEDS_RELAY = const("a microcontroller knows only --algorithm relay: give the hub that")


# Numbers, and the JSON that carries them.


def _scaled(number: object, places: int) -> int:
    """A number or its text, in steps of 10^-places. It goes by digits, not by a float's bits."""
    if isinstance(number, bytes):
        number = number.decode()
    text = str(number).strip().lower() if type(number) in (int, float, str) else ""
    mantissa, e, exponent = text.partition("e")
    whole, _, fraction = mantissa.partition(".")
    if len(text) > 40 or (whole.strip("+-") + fraction).strip("0123456789"):
        raise ValueError
    digits = int(whole + fraction)
    shift = places - len(fraction) + (_integer(exponent, -400, 400) if e else 0)
    return int(digits * 10**shift) if shift >= 0 else _divide(digits, 10**-shift)


def _divide(numerator: int, denominator: int) -> int:
    """To the nearest integer. Ties go up."""
    return (2 * numerator + denominator) // (2 * denominator)


def _decimal(value: int, scale: int = _ONE) -> str:
    whole, part = divmod(abs(value), scale)
    text = f"{whole}.{str(scale + part)[1:]}".rstrip("0").rstrip(".")
    return "-" + text if value < 0 else text


def _milliseconds(duration: object) -> int:
    """Of a number of seconds, or of a text such as `30s`, `5m`, `2h` or `1d`."""
    text = str(duration)
    factor = {"s": 1, "m": 60, "h": 3600, "d": 86400}.get(text[-1:])
    try:
        return _integer(_scaled(text[:-1], 3) * factor if factor else _scaled(text, 3), 1, _NEVER)
    except ValueError:
        raise ValueError(f"{text} is not a duration such as 30s, 5m, 2h or 1d")


def _integer(value: "Any", low: int, high: int) -> int:
    """A large one travels as a string of digits."""
    number = int(value) if isinstance(value, str) else value
    if type(number) is not int or not low <= number <= high:
        raise ValueError
    return number


def _checked_id(text: "Any") -> str:
    allowed = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.:-"
    if type(text) is not str or text.strip(allowed) or text[:1] in ".:-" or len(text) > 64:
        raise ValueError(
            "an id is 1 to 64 letters, digits or _ . : - and does not start with . : -"
        )
    return text


def _portable(values: "Iterable[Any]") -> "list[Any]":
    return [
        str(each) if type(each) is int and abs(each) > _MAX_COUNTER else each for each in values
    ]


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


# Tallies: sums over some sensors, in whole quanta, which can be merged in any order.


def _merge(a: "Tally", b: "Tally", outliers: int) -> "Tally":
    extremes, edge = sorted(a[5] + b[5]), outliers + 1
    if len(extremes) > 2 * edge:
        extremes = extremes[:edge] + extremes[-edge:]
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], tuple(extremes)


def _mean(tally: "Tally", quantum: int) -> int:
    """The K lowest and highest count as the next one in. Then all are weighed, unless all are 0."""
    count, total, _, weight, weighted, extremes = tally
    outliers = (len(extremes) - 1) // 2
    low, high = extremes[outliers][0], extremes[-1 - outliers][0]
    for value, _name, its_weight in extremes:
        shift = min(max(value, low), high) - value
        total += shift
        weighted += shift * its_weight
    return _divide(weighted * quantum, weight) if weight else _divide(total * quantum, count)


def _summarize(tally: "Tally", quantum: int) -> str:
    """As JSON."""
    count, total, squares, _, _, extremes = tally
    lowest, highest = extremes[0], extremes[-1]
    # Count times the standard deviation is the root of this, here found by Newton's method.
    square = max(0, count * squares - total * total) * quantum * quantum
    root = 10 ** (len(str(square)) // 2 + 1)
    while root * root > square:
        root = (root + square // root) // 2
    return (
        f'{{"count":{count},"min":{_decimal(lowest[0] * quantum)},'
        f'"min_id":"{_untagged(lowest[1])}","max":{_decimal(highest[0] * quantum)},'
        f'"max_id":"{_untagged(highest[1])}","sum":{_decimal(total * quantum)},'
        f'"stdev":{_decimal(root // count)}}}'
    )


def _untagged(name: str) -> str:
    """A node of `--all` ends its sensors' ids in `::` and six hexadecimal digits."""
    return name[:-8] if name[-8:-6] == "::" and not name[-6:].strip("0123456789abcdef") else name


def _pack(tallies: "dict[str, Any]") -> "list[Any]":
    """Turn each tally into its numbers in a share's `t`, and return its `m`."""
    entries: list[Any] = sorted({entry for tally in tallies.values() for entry in tally[5]})
    for name, (count, total, squares, weight, weighted, extremes) in tallies.items():
        picked = 0
        for entry in extremes:
            picked |= 1 << entries.index(entry)
        sums = count, total, squares, picked, weight, weighted
        is_unweighted = weight == count * _WEIGHT_ONE and weighted == total * _WEIGHT_ONE
        tallies[name] = _portable(sums[:4] if is_unweighted else sums)
    for place, entry in enumerate(entries):
        entries[place] = _portable(entry[:2] if entry[2] == _WEIGHT_ONE else entry)
    return entries


def _unpack(fields: "Any", name: str, quantum: int) -> "Tally | None":
    """A share's tally for one receiver. It raises if no real sensors could have made it."""
    sums = fields.get("t", {}).get(name)
    if sums is None:
        return None
    if type(sums) is not list:
        raise ValueError
    farthest = 2 * _LARGEST // quantum
    count = _integer(sums[0], 1, _MAX_SENSORS)
    total = _integer(sums[1], -count * farthest, count * farthest)
    squares = _integer(sums[2], 0, count * farthest * farthest)
    picked = _integer(sums[3], 1, (1 << len(fields["m"])) - 1)
    weight, weighted = count * _WEIGHT_ONE, total * _WEIGHT_ONE
    if len(sums) > 4:
        weight = _integer(sums[4], 0, _LARGEST)
        weighted = _integer(sums[5], -weight * farthest, weight * farthest)
    extremes, weight_left = set(), weight
    for entry in fields["m"]:
        if picked & 1:
            its_weight = _integer(entry[2] if len(entry) > 2 else _WEIGHT_ONE, 0, weight_left)
            extremes.add(
                (_integer(entry[0], -farthest, farthest), _checked_id(entry[1]), its_weight)
            )
            weight_left -= its_weight
        picked >>= 1
    return count, total, squares, weight, weighted, tuple(sorted(extremes))


class _Sensor:
    """The readings: their mean over a window, and their faults.

    They are summed into a few buckets, and the oldest leaves whole, so that any window fits.
    """

    def __init__(self, window: "int | str", max_silence: object, unit: str) -> None:
        self.unit = "°" + unit if unit in ("C", "F") else unit
        self.weight = _WEIGHT_ONE
        self.total = self.count = 0  # of the window
        self.samples = self.reading = self.read_at = self.faults = 0
        self.last_fault = ""
        self.max_silence = _milliseconds(max_silence)
        self.buckets: list[list[int]] = []  # when each was opened, its sum and its count
        self.length = self.duration = _NEVER  # of the window, in readings and in time
        if str(window).isdigit():
            self.length = int(window)
        elif window != "all":
            self.duration = _milliseconds(window)
        if not self.length or type(window) not in (int, str):
            raise ValueError("window is a count, a duration such as '5m', or 'all'")

    def why_out(self, now: int) -> str:
        if not self.count:
            why = "no reading yet"
        elif now >= self.read_at + self.max_silence:
            why = f"no reading for over {_decimal(self.max_silence, 1000)} s"
        else:
            return ""
        return f"{why} ({self.last_fault})" if self.last_fault else why

    def feed(self, reading: object, now: int) -> bool:
        try:
            value = _integer(_scaled(reading, _PLACES), -_LARGEST, _LARGEST)
        except ValueError:
            return self.skip(reading, "no number within ±1e12")
        # A DS18B20 that fails gives 85 or -127. A real temperature gets there by degrees.
        is_leap = not self.count or abs(value - self.reading) > 10 * _ONE
        is_code = is_leap and value in (85 * _ONE, -127 * _ONE)
        if self.unit == "°C" and (is_code or value <= -273 * _ONE):
            return self.skip(reading, "what a failed sensor gives")
        opened_at, _, count = self.buckets[-1] if self.buckets else (0, 0, _NEVER)
        if (now - opened_at) * _BUCKETS >= self.duration or count * _BUCKETS >= self.length:
            self.buckets.append([now, 0, 0])
        self.grow(self.buckets[-1], value, 1)
        self.samples += 1
        self.reading, self.read_at = value, now
        self.review(now)
        return True

    def skip(self, reading: object, why: str) -> bool:
        self.faults += 1
        self.last_fault = f"skipped {repr(reading)[:40]}: {why}"
        return False

    def review(self, now: int) -> None:
        """Drop what has left the window. The newest bucket stays, so that there is a mean."""
        while len(self.buckets) > 1:
            opened_at, total, count = self.buckets[0]
            if now - opened_at < self.duration and self.count - count < self.length:
                return
            self.grow(self.buckets.pop(0), -total, -count)

    def grow(self, bucket: "list[int]", total: int, count: int) -> None:
        bucket[1] += total
        bucket[2] += count
        self.total += total
        self.count += count


class _Assignment:
    """It is checked whole, before anything acts on it."""

    def __init__(self, fields: "Any") -> None:
        rules = fields["rules"]
        self.topology = _integer(fields["topology"], 0, _MAX_TOKEN)
        self.epoch = _integer(fields["epoch"], 0, _MAX_TOKEN)
        self.round = _integer(fields["round"], 0, _MAX_COUNTER)
        self.members = _integer(fields.get("members", 0), 0, _MAX_SENSORS)
        self.outliers = _integer(fields.get("outliers", 0), 0, _MAX_OUTLIERS)
        self.audience = _integer(fields.get("audience", 0), 0, _MAX_TOKEN)
        self.refused: str = fields.get("refused", "").strip()[:200]
        self.unit: str = fields.get("unit", "").strip()[:24]
        self.neighbors: dict[str, int] = {}  # with their generations
        for name, generation in fields.get("neighbors", {}).items():
            self.neighbors[_checked_id(name)] = _integer(generation, 0, _MAX_TOKEN)
        self.relay = rules["algorithm"] == "relay"
        self.auto = rules.get("auto") is True
        self.outliers_asked = _integer(rules.get("outliers", 0), 0, _MAX_OUTLIERS)
        self.quantum = _integer(_scaled(rules["resolution"], _PLACES), 1000, _LARGEST)
        self.period_ms = _integer(_scaled(rules["period_s"], 3), 0, _HOUR_MS)
        self.rest_ms = _integer(_scaled(rules.get("rest_s", 0), 3), 0, _HOUR_MS)
        self.walk_ms = max(_HEARTBEAT_MS, self.period_ms)  # between shares that bring no news


class _Link:
    """What a node has from one neighbour, or a listener from one speaker."""

    def __init__(self, overdue_at: int) -> None:
        self.overdue_at = overdue_at  # of the next share
        self.believed_from = 0  # only of a speaker; _NEVER while it is lost
        self.reset()

    def reset(self) -> None:
        """Forgetting the newest number means that one share from the far future blocks nothing."""
        self.up_until = 0  # 0 while the link is down
        self.tally: Tally | None = None  # only while it is up
        self.number = 0  # of the newest share, since the link went down
        self.question = 0  # the same, if that share asked
        self.first_ask = 0  # the number of our first share that asked, since the link went down


class _View:
    """What a node or a listener knows of the total.

    When it is given a new tree, it stays settled on its last total for 2 s at most, while the new
    one fills. That is the bridge.
    """

    def __init__(self, held: _Assignment, now: int) -> None:
        self.estimate: int | None = None  # from the last whole total
        self.has_news = True  # for the neighbours
        self.links: dict[str, _Link] = {}
        self.held = held
        self.reset()
        self.link_up(held, now)

    def reset(self) -> None:
        self.total: Tally | None = None  # only while it is whole, or on the bridge
        self.settled_until = self.bridge_until = 0
        self.is_stale = True  # the total is to be added up anew

    def assign(self, held: _Assignment, now: int) -> None:
        old = self.held
        if (held.quantum, held.unit) != (old.quantum, old.unit) or now >= self.settled_until:
            self.reset()
        if (held.epoch, held.neighbors) != (old.epoch, old.neighbors):
            self.link_up(held, now)
            if self.total and not self.bridge_until:  # further trees do not prolong it
                self.bridge_until = now + _BRIDGE_MS
        self.held, self.has_news, self.is_stale = held, True, True

    def link_up(self, held: _Assignment, now: int) -> None:
        self.links = {}
        for name in held.neighbors:
            self.links[name] = _Link(now + held.walk_ms + _LATE_MS)

    def review(self, now: int, is_in_touch: bool) -> None:
        """Out of touch, it may have missed shares, and the silence is nobody else's fault."""
        if self.total and (0 < self.bridge_until <= now or not is_in_touch):
            self.reset()
        for link in self.links.values():
            if not is_in_touch:
                link.overdue_at = max(link.overdue_at, now + self.held.walk_ms)
            if 0 < link.up_until <= now or not is_in_touch:
                link.believed_from = _NEVER
                if link.up_until:
                    link.reset()
                    self.has_news = self.is_stale = True  # a question will bring it up again


class _Tree(_View):
    """A node's part in the sums, after RelaySum (Vogels et al., NeurIPS 2021).

        to neighbour j:  own + sum of what each other neighbour sent
        total:           own + sum of what every neighbour sent

    It is settled while the total counts every member. A link that is down asks in every share, and
    only a prompt answer brings it up, so nothing that a frozen broker delivers late is counted.
    """

    def __init__(self, held: _Assignment, now: int, id: str, sensor: _Sensor) -> None:
        super().__init__(held, now)
        self.id, self.sensor = id, sensor
        self.round = 0  # until it has begun: a new cluster is first told to subscribe and wait
        self.has_moved = True  # there is news for a state
        self.own: Entry = 0, "", 0  # without an id until it has begun
        self.unheard = 0  # how many neighbours had no tally, when it last added up
        # Some of our shares that asked, by number, and when an answer to each is overdue. Each
        # stands for those that follow it, so that the list stays short however fast they go out.
        self.asked: list[tuple[int, int]] = []
        self.sent_at = self.promised_ms = self.refilled_at = 0

    def hear(self, name: str, fields: "Any", number: int, next_ms: int, now: int) -> bool:
        """False if the share is a replay. It is checked whole, before anything changes."""
        held, link = self.held, self.links[name]
        if fields["k"] != held.neighbors[name] ^ held.epoch or not next_ms:
            # The neighbour has gone on to another tree, or to the paper's rules.
            if number > link.number or not next_ms:
                link.up_until = min(link.up_until, now + _MOVING_MS)
            return True
        tally, is_question = _unpack(fields, self.id, held.quantum), self.id in fields.get("x", ())
        answered = _integer(fields.get("a", {}).get(self.id, 0), 0, _MAX_COUNTER)
        if tally and len(tally[5]) != min(tally[0], 2 * held.outliers + 2):
            raise ValueError
        if number <= link.number:
            return False
        link.number, link.overdue_at = number, now + next_ms + _LATE_MS
        link.question = number if is_question else 0
        self.has_news |= is_question
        is_prompt = False
        for question, overdue_at in self.asked:
            is_prompt |= question <= answered and now < overdue_at
        if link.up_until or (is_prompt and 0 < link.first_ask <= answered):
            link.up_until = link.overdue_at
            if tally != link.tally:
                link.tally, self.is_stale = tally, True
        return True

    def step(self, now: int) -> None:
        held, sensor = self.held, self.sensor
        self.round = self.round or min(1, held.round)
        if not self.round:
            return
        # Its mean moves only when it is a whole quantum away, so that noise sends nothing.
        value, one_quantum = self.own[0], sensor.count * held.quantum
        if not self.own[1] or abs(sensor.total - value * one_quantum) >= one_quantum:
            value = _divide(sensor.total, one_quantum)
        if self.own != (value, self.id, sensor.weight):
            self.own = value, self.id, sensor.weight
            self.has_news = self.is_stale = True
        whole_until, unheard = _NEVER, 0
        for link in self.links.values():
            whole_until = min(whole_until, link.up_until)
            unheard += not link.tally
        if self.is_stale:
            self.add_up()
            # What it has heard is news if it changes a tally for a neighbour, or for listeners.
            passes_on = len(self.links) > 1 and min(unheard, self.unheard) < 2
            self.has_news |= passes_on or held.audience > 0
            self.unheard = unheard
        if self.total:
            self.settled_until = self.bridge_until or whole_until

    def add_up(self) -> None:
        held, total = self.held, self.all_but("")
        if total and total[0] == held.members:
            self.total, self.estimate, self.bridge_until = total, _mean(total, held.quantum), 0
        elif not self.bridge_until:
            self.reset()
        self.is_stale, self.has_moved = False, True

    def all_but(self, name: str) -> "Tally | None":
        """None if another neighbour's is missing, as a part could never make a total whole."""
        value, _, weight = self.own
        tally: Tally = 1, value, value * value, weight, weight * value, (self.own,)
        for other, link in self.links.items():
            if other != name:
                if not link.tally:
                    return None
                tally = _merge(tally, link.tally, self.held.outliers)
        return tally

    def gap_ms(self) -> int:
        """How long it may stay silent, once it may rest."""
        for link in self.links.values():
            if link.question:
                return self.held.walk_ms
        return self.held.rest_ms if self.total and self.held.rest_ms else self.held.walk_ms

    def share(self, number: int, generation: int, may_rest: bool, now: int) -> "list[str]":
        """The next share, if it is due. News goes out twice, in case it is lost."""
        held = self.held
        gap_ms = self.gap_ms() if may_rest and not self.has_news else held.walk_ms
        if not self.has_news:
            due_at = self.sent_at + min(self.promised_ms, gap_ms)
        elif held.auto:
            due_at = self.refilled_at - (_SHARE_BURST - 1) * _SHARE_REFILL_MS
        else:
            due_at = self.sent_at and self.sent_at + held.period_ms
        if now < due_at or not self.round:
            return []
        self.sent_at, self.promised_ms, self.has_news = now, gap_ms, False
        if held.auto:
            self.refilled_at = max(self.refilled_at, now) + _SHARE_REFILL_MS
        tallies, answers, asks = {}, {}, []
        for name, link in self.links.items():
            if tally := self.all_but(name):
                tallies[name] = tally
            if link.question:
                answers[name] = link.question
            if not link.up_until:
                asks.append(name)
                link.first_ask = link.first_ask or number
        while self.asked and self.asked[0][1] <= now:
            self.asked.pop(0)
        overdue_at = now + held.walk_ms + _LATE_MS
        if asks and not (self.asked and overdue_at < self.asked[-1][1] + _ASKED_GAP_MS):
            self.asked.append((number, overdue_at))
        opinion = []
        if held.audience and self.estimate is not None:
            scaled = 1000 * self.estimate  # listeners are told thousandths of a quantum
            opinion = [int(bool(self.total)), gap_ms, _divide(scaled, held.quantum)]
            if self.total:
                tallies["*"] = self.total
                opinion += [scaled // held.quantum - 1000, 1000 - -scaled // held.quantum]
        parts = [f'{{"v":1,"r":{number},"k":{generation ^ held.epoch},"n":{gap_ms}']
        for name, value in (
            ("m", _pack(tallies)),
            ("t", tallies),
            ("a", answers),
            ("x", sorted(asks)),
            ("e", _portable(opinion)),
        ):
            if value:
                parts += [f',"{name}":', _json(value)]
        return parts + ["}"]


class _Listener(_View):
    """It follows a few speakers. Each is exact, so it believes the first that is settled.

    The old shares of a stalled line come first. So a speaker that was lost is believed again only
    from a share that comes after those have had time to arrive.
    """

    promised_ms = 0  # by the latest share

    def hear(self, name: str, fields: "Any", number: int, next_ms: int, now: int) -> bool:
        """False if the share is a replay."""
        held, link = self.held, self.links[name]
        if fields["k"] != held.neighbors[name] ^ held.epoch or not next_ms:
            return True
        is_settled = fields.get("e", (0,))[0] == 1
        tally = _unpack(fields, "*", held.quantum) if is_settled else None
        if number <= link.number:
            return False
        if link.believed_from == _NEVER or (link.believed_from and now >= link.overdue_at):
            link.believed_from = now + _CATCH_UP_MS
        link.overdue_at = now + next_ms + _LATE_MS
        if now >= link.believed_from:
            link.tally, link.number, link.up_until = tally, number, link.overdue_at
            self.promised_ms = next_ms
        return True

    def step(self, now: int) -> None:
        for name in sorted(self.links):
            link = self.links[name]
            if link.tally:
                self.total, self.estimate = link.tally, _mean(link.tally, self.held.quantum)
                self.settled_until, self.bridge_until = link.up_until, 0
                return
        if self.bridge_until:
            self.settled_until = self.bridge_until
        else:
            self.reset()

    def gap_ms(self) -> int:
        return min(self.promised_ms, self.held.rest_ms)


def _farewell(generation: int, beat: int, reason: str) -> str:
    return (
        f'{{"v":1,"status":"offline","generation":{generation},"beat":{beat},"reason":"{reason}"}}'
    )


class _Core:
    """A node or a listener: messages and the time go in, and its own come out through `send`.

    - It takes only assignments that are newer than any before, and names the one that it holds in
      each heartbeat, so that a lost one is sent again.
    - It hears its own heartbeats. If one brings nothing back, it is out of touch.
    - It rests only once it has heard a roll call, which proves that it can be woken.
    - Of two nodes with one id, the one already in the cluster stays, and the other falls silent.
    """

    def __init__(
        self, id: str, generation: int, sensor: _Sensor, listen: bool, send: "Send"
    ) -> None:
        self.id, self.generation, self.sensor, self.listen = id, generation, sensor, listen
        self.send = send
        self.view: _Tree | _Listener | None = None  # while it follows its assignment
        self.withdrawn = ""  # why it cannot take part
        self.twin_gone_at = 0  # 0 unless it stands by
        self.online = self.was_called = False
        self.stepped_at = 0
        self.late_at = -_LATE_MS  # the last step that came too late
        self.is_neglected = False  # it is not polled steadily for even 3 s at a time
        self.unanswered_at = _NEVER  # when the first heartbeat went out that nothing has followed
        # These go on across assignments, or others would take new messages for replays.
        self.serial = self.beat = self.number = self.sequence = 0
        self.sent_at, self.promised_ms = 0, _HEARTBEAT_MS  # of the last heartbeat
        self.settled = False  # as its last state said
        self.refilled_at = 0  # for states
        self.dropped, self.last_fault = 0, ""  # of messages
        # Only of a listener. The return of the awaited heartbeat shows that no old share is left.
        self.awaited = self.returns = 0
        # By speaker: its generation, its newest share's number, and until when that is kept. This
        # outlives a tree, which can come back with a late copy from its first time.
        self.recent: dict[str, list[int]] = {}
        self.assign(None, 0)

    def assign(self, held: "_Assignment | None", now: int) -> None:
        """Take up an assignment, or give up the one that is held."""
        view, unit = self.view, self.sensor.unit
        self.view, self.settled_until = None, 0
        self.misfit = ""  # why it cannot follow what a service before 0.4 has assigned
        topics = ["assign/" + self.id, f"node/{self.id}/status"]
        if not held or held.refused:
            pass
        elif not held.relay:
            self.misfit = _NEEDS_RELAY
        elif unit and held.unit and unit != held.unit:
            self.misfit = f"it cannot convert {unit} to the cluster's {held.unit}"
        else:
            if view:
                view.assign(held, now)
            elif self.listen:
                view = _Listener(held, now)
            else:
                view = _Tree(held, now, self.id, self.sensor)
            if len(self.recent) > _SPEAKERS_KEPT:
                self.recent.clear()
            for name, generation in held.neighbors.items():
                topics.append(f"node/{name}/share")
                if self.listen and self.recent.get(name, (0,))[0] != generation:
                    self.recent[name] = [generation, 0, 0]
            self.view = view
        # A node that is kept out does not rest, so that its readings show.
        self.rest_ms = held.rest_ms if held and (self.view or self.withdrawn) else 0
        self.topics = sorted(topics + ["call"] if self.rest_ms else topics)  # below the cluster's
        self.held, self.has_news, self.state_due_at = held, True, 0

    def estimate(self) -> "int | None":
        if self.view and self.view.estimate is not None:
            return self.view.estimate
        if self.withdrawn or self.twin_gone_at or not self.sensor.count:
            return None
        return _divide(self.sensor.total, self.sensor.count)

    def why_out(self) -> str:
        why = self.withdrawn or self.misfit or (self.held.refused if self.held else "")
        # That is how a service of 0.3 words what `weighted` tells it. See `status`.
        return _NEEDS_RELAY if why.startswith("it has a weight") else why

    def reason(self, now: int) -> str:
        """Why it is not settled, while it is online."""
        if now < self.settled_until:
            return ""
        if self.twin_gone_at:
            return "another running node has its id; standing by"
        if now >= self.stepped_at + _LATE_MS:
            return "poll() is overdue"
        if now >= self.unanswered_at + _LATE_MS:
            return "nothing comes back: the broker is stalled, or its ACL denies this id"
        return self.why_out() or ("settling" if self.view else "waiting for a topology service")

    def set_online(self, online: bool, now: int) -> None:
        if online != self.online:
            self.online, self.has_news = online, True
            self.unanswered_at, self.state_due_at = _NEVER, 0
            self.review(now)

    def review(self, now: int) -> None:
        """Follow the passing of time. Call this before `receive`: messages may have waited."""
        is_in_touch = self.online and now < min(self.stepped_at, self.unanswered_at) + _LATE_MS
        if not is_in_touch:
            self.settled_until, self.awaited = 0, self.beat + 1 if self.listen else 0
        if self.view:
            self.view.review(now, is_in_touch)
        if 0 < self.twin_gone_at <= now:
            self.twin_gone_at, self.has_news = 0, True
        self.sensor.review(now)
        was_withdrawn = bool(self.withdrawn)
        self.withdrawn = "" if self.listen else self.sensor.why_out(now)
        if self.is_neglected:  # its links would never come up, and nobody else could settle
            self.withdrawn = "poll() must be called every second"
        if bool(self.withdrawn) != was_withdrawn:
            self.assign(None, now)

    def receive(self, topic: str, payload: "Any", now: int) -> None:
        """`topic` is one of `topics`, or was a moment ago."""
        self.unanswered_at = _NEVER
        try:
            fields = json.loads(payload)
            _integer(fields["v"], 1, 1)
            if topic == "call":
                self.was_called = True
                self.rouse()
            elif topic.startswith("assign/"):
                self.hear_assignment(fields, now)
            elif topic.endswith("/status"):
                self.hear_status(fields, now)
            else:
                self.hear(topic.split("/")[1], fields, now)
        except (ValueError, TypeError, LookupError, AttributeError):
            self.skip("malformed")
        except MemoryError:
            self.skip_too_large(len(payload), now)

    def skip(self, why: str) -> None:
        self.dropped += 1
        self.last_fault = "dropped a message that is " + why

    def skip_too_large(self, length: int, now: int) -> None:
        """If an ordinary message finds no room, the tree lies scattered over the free memory.

        A new assignment would then fail each time that it was sent. So an unsettled node, which
        has nothing to lose, gives up its tree, and the service assigns it again.
        """
        if length <= _ORDINARY_PACKET and now >= self.settled_until:
            self.assign(None, now)
        self.skip("too large")

    def rouse(self) -> None:
        """Someone needs a heartbeat. A node that is not resting will send one soon enough."""
        if self.promised_ms > _HEARTBEAT_MS:
            self.has_news, self.state_due_at = True, 0

    def hear_assignment(self, fields: "Any", now: int) -> None:
        if fields["generation"] != self.generation:
            return  # it is meant for a twin
        held, serial = _Assignment(fields), _integer(fields["serial"], 0, self.serial + 2**24)
        if self.id in held.neighbors:
            raise ValueError
        if serial == self.serial:  # sent again, as our heartbeat has not arrived
            self.rouse()
        elif (
            serial > self.serial and not self.twin_gone_at and (held.refused or not self.withdrawn)
        ):
            self.assign(held, now)
            self.serial = serial

    def hear_status(self, fields: "Any", now: int) -> None:
        """What is published under this node's id, which may come from a twin."""
        generation, status = _integer(fields["generation"], 0, _MAX_TOKEN), fields["status"]
        if generation == self.generation:
            if 0 < self.awaited <= fields["beat"]:
                self.awaited, self.has_news = 0, True
                self.returns += 1  # which has its speakers send anew, even if they rest
        elif status == "offline":
            self.twin_gone_at = min(self.twin_gone_at, now + _LATE_MS)
        elif status in ("online", "withdrawn", "refused"):
            next_ms = _integer(_scaled(fields.get("next_beat_s", 1), 3), 0, _HOUR_MS)
            our_claim = not (self.listen or self.why_out()), bool(self.held), self.generation
            if (status == "online", fields.get("topology", 0) > 0, generation) < our_claim:
                self.rouse()
                return
            if not self.twin_gone_at:
                self.assign(None, now)
                self.beat += 1
                farewell = _farewell(self.generation, self.beat, "duplicate id")
                self.send(f"node/{self.id}/status", [farewell])
            self.twin_gone_at = now + next_ms - _HEARTBEAT_MS + _LATE_MS

    def hear(self, name: str, fields: "Any", now: int) -> None:
        """A share. That of a former neighbour may still have been under way."""
        number = _integer(fields["r"], 1, _MAX_COUNTER)
        next_ms = _integer(fields.get("n", 0), 0, _HOUR_MS)  # 0 under the paper's rules
        if next_ms and (recent := self.recent.get(name)):
            if number <= recent[1] and now < recent[2]:
                self.dropped += 1
                return
            recent[1], recent[2] = number, now + _NUMBER_KEPT_MS
        if self.view and name in self.view.links and not self.awaited:
            self.dropped += not self.view.hear(name, fields, number, next_ms, now)

    def step(self, now: int) -> None:
        if now >= self.stepped_at + _LATE_MS:
            self.is_neglected, self.late_at = self.stepped_at < self.late_at + _LATE_MS, now
        elif now >= self.late_at + _LATE_MS:
            self.is_neglected = False
        self.review(now)
        self.stepped_at, view = now, self.view
        if view:
            view.step(now)
        tree = view if isinstance(view, _Tree) else None
        if tree and (share := tree.share(self.number + 1, self.generation, self.was_called, now)):
            self.number += 1
            self.send(f"node/{self.id}/share", share)
            if 2 * (now - self.sent_at) >= self.promised_ms:
                self.rouse()  # at rest the heartbeat goes along, so that it speaks once in a gap
        # The first moment at which a step would find it unsettled, if nothing more arrived.
        self.settled_until = min(
            view.settled_until if view and self.online else 0,
            min(now, self.unanswered_at) + _LATE_MS,
            _NEVER if self.listen else self.sensor.read_at + self.sensor.max_silence,
        )
        if not self.twin_gone_at:
            self.report(tree, now)

    def report(self, tree: "_Tree | None", now: int) -> None:
        """Send the heartbeat and the state, if they are due."""
        settled, gap_ms = now < self.settled_until, _HEARTBEAT_MS
        if self.rest_ms and self.was_called and (settled or self.withdrawn):
            gap_ms = max(gap_ms, self.view.gap_ms() if self.view else self.rest_ms)
        # It does not rest on a heartbeat that has not come back, which may have been lost.
        wait_ms = min(self.promised_ms, gap_ms) if self.unanswered_at == _NEVER else _HEARTBEAT_MS
        is_state_due = settled != self.settled
        if self.has_news or now >= self.sent_at + wait_ms:
            self.beat += 1
            self.sent_at, self.promised_ms, self.has_news = now, gap_ms, False
            self.unanswered_at = min(self.unanswered_at, now)
            self.send(f"node/{self.id}/status", self.status(tree, now))
            is_state_due |= now >= self.state_due_at
        may_tell_news = now >= self.refilled_at - (_STATE_BURST - 1) * _STATE_REFILL_MS
        if tree and tree.has_moved and may_tell_news:
            self.refilled_at = max(self.refilled_at, now) + _STATE_REFILL_MS
            tree.has_moved, is_state_due = False, True
        if is_state_due and not (self.listen or self.withdrawn):
            self.state_due_at, self.settled = now + _STATE_MS, settled
            self.send(f"node/{self.id}/state", self.state(tree, now))

    def status(self, tree: "_Tree | None", now: int) -> "list[str]":
        held, sensor, why = self.held, self.sensor, self.why_out()
        # An older service counts on a node that is not withdrawn, whatever else it says.
        is_withdrawn = self.listen or self.withdrawn or self.misfit
        status = "withdrawn" if is_withdrawn else "refused" if why else "online"
        # A service of 0.3 knows no `relay_only`, but it keeps a weight out of the paper's rules.
        weighted = not is_withdrawn or (self.misfit == _NEEDS_RELAY and not self.listen)
        links = tree.links if tree else {}
        dead = [name for name, link in links.items() if now >= link.overdue_at + _DEAD_MS]
        return [
            f'{{"v":1,"status":"{status}","generation":{self.generation},"beat":{self.beat},'
            f'"serial":{self.serial},"topology":{held.topology if held else 0},'
            f'"epoch":{held.epoch if held and held.relay else 0},'
            f'"round":{tree.round if tree else 0},"unit":{_json(sensor.unit)},"reason":',
            _json(why or ("it only listens" if self.listen else "")),
            f',"next_beat_s":{_decimal(self.promised_ms, 1000)},"dead_links":{_json(dead)},'
            f'"wants_call":{_json(self.rest_ms > 0 and not self.was_called)},'
            f'"faults":{sensor.faults if self.withdrawn else 0},"weighted":{_json(weighted)},'
            f'"listens":{_json(self.listen)},"returns":{self.returns},',
            '"revision":3,"relay_only":true,"fixed_unit":true,"leaf":true}',
        ]

    def state(self, tree: "_Tree | None", now: int) -> "list[str]":
        sensor, estimate = self.sensor, self.estimate() or 0
        local = _divide(sensor.total, sensor.count)
        message = [
            f'{{"v":1,"generation":{self.generation},"round":{tree.round if tree else 0},'
            f'"settled":{_json(self.settled)},"estimate":{_decimal(estimate)},'
            f'"value":{_decimal(estimate)},"local":{_decimal(local)},',
            f'"reading":{_decimal(sensor.reading)},"age_s":{_decimal(now - sensor.read_at, 1000)},'
            f'"samples":{sensor.samples},"unit":{_json(sensor.unit)},'
            f'"weight":{_decimal(sensor.weight, _WEIGHT_ONE)},"dropped":{self.dropped},'
            f'"faults":{sensor.faults},"last_fault":{_json(sensor.last_fault)}',
        ]
        if tree and tree.round:
            held = tree.held
            hears = [name for name, link in tree.links.items() if now < link.overdue_at]
            self.sequence += 1
            message += [
                f',"sequence":{self.sequence},"neighbors":{_json(sorted(tree.links))},',
                f'"hears":{_json(sorted(hears))},"resolution":{_decimal(held.quantum)},'
                f'"outliers":{held.outliers},"outliers_asked":{held.outliers_asked}',
            ]
            if self.settled and tree.total:
                message += [
                    f',"low":{_decimal(estimate - held.quantum)},'
                    f'"high":{_decimal(estimate + held.quantum)},"summary":',
                    _summarize(tree.total, held.quantum),
                ]
        return message + ["}"]


# From here on there is I/O.

_CONNECT = const(0x10)
_CONNACK = const(0x20)
_PUBLISH = const(0x30)  # one that was retained is 0x31, and is ignored, as its age is unknown
_SUBSCRIBE = const(0x82)
_UNSUBSCRIBE = const(0xA2)
_PINGREQ = const(0xC0)


def _prefixed(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes(2, "big") + data


def _verifying_tls(ca_file: str) -> "Any":
    import binascii
    import ssl

    tls: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.verify_mode = ssl.CERT_REQUIRED
    try:
        with open(ca_file, "rb") as file:
            content = file.read()
        # Not every board's firmware reads PEM, so each certificate is turned into DER.
        # Without its zeros, a file that Windows saved as UTF-16 reads as any other.
        blocks = content.replace(bytes(1), b"").split(b"BEGIN CERTIFICATE-----")[1:]
        for block in blocks:
            tls.load_verify_locations(cadata=binascii.a2b_base64(block.split(b"-")[0]))
        if not blocks:
            tls.load_verify_locations(cadata=content)
    except (OSError, ValueError) as error:
        raise ValueError(f"no certificate in {ca_file}: {error}")
    return tls


class _Client:
    """An MQTT 3.1.1 client that never waits, at QoS 0. A fault raises OSError or ValueError.

    MicroPython's `umqtt` blocks, hides the retain flag, and is not in a Pico W's firmware.
    """

    def __init__(
        self, host: str, port: int, root: str, greeting: "list[bytes]", tls: "Any"
    ) -> None:
        self.host, self.port, self.root, self.greeting, self.tls = host, port, root, greeting, tls
        self.socket: Any = None
        self.reason = "connecting"  # why it is not online
        self.retry_at = self.ping_at = self.heard_at = 0
        self.number = 0  # of the last packet that needs one
        self.outbox = bytearray(_OUTBOX_BYTES)
        self.close()

    def close(self) -> None:
        """The broker then sends the will."""
        connection, self.socket = self.socket, None
        self.online = False
        self.poller: Any = None  # until the socket can be written to
        self.outbox[:] = b""  # which keeps its room
        # Of the packet that is arriving. One that is of no use or too large is skipped.
        self.heading: list[int] = []
        self.body: memoryview | None = None
        self.filled = self.skip = 0
        self.topics: list[str] = []
        if connection:
            connection.close()

    def connect(self, now: int) -> None:
        family, _, _, _, address = socket.getaddrinfo(self.host, self.port)[0]
        self.socket, self.heard_at = socket.socket(family, socket.SOCK_STREAM), now
        self.socket.setblocking(False)
        # Or a share could wait for the last one's acknowledgement. Not every port has the names.
        self.socket.setsockopt(6, getattr(socket, "TCP_NODELAY", 1), 1)
        try:
            self.socket.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise
        self.poller = select.poll()
        self.poller.register(self.socket, select.POLLOUT)

    def receive(self, core: _Core, now: int) -> None:
        if not self.socket:
            if now >= self.retry_at:
                self.connect(now)
            return
        if self.poller and self.poller.poll(0):
            self.poller = None
            if self.tls:
                self.socket = self.tls.wrap_socket(
                    self.socket, server_hostname=self.host, do_handshake_on_connect=False
                )
            self.write(_CONNECT, self.greeting)
        if not self.poller:
            self.flush()
            self.read(core, now)
        if now > self.heard_at + _GIVE_UP_MS:
            raise OSError("no answer")
        if self.online and core.topics != self.topics:
            self.subscribe(core.topics)
        if self.online and now >= self.ping_at and self.write(_PINGREQ, []):
            self.ping_at = now + _PING_MS

    def send(self, topic: str, parts: "list[str]") -> None:
        """On a clogged line the message is lost. It is state, which a newer one replaces."""
        if self.online:
            self.write(_PUBLISH, [_prefixed(self.root + topic)] + list(map(str.encode, parts)))

    def subscribe(self, topics: "list[str]") -> None:
        for topic in self.topics + topics:
            self.number = self.number % 0xFFFF + 1
            parts = [self.number.to_bytes(2, "big"), _prefixed(self.root + topic)]
            if topic not in topics and self.write(_UNSUBSCRIBE, parts):
                self.topics.remove(topic)
            elif topic not in self.topics and self.write(_SUBSCRIBE, parts + [bytes(1)]):
                self.topics.append(topic)
        self.topics.sort()

    def write(self, kind: int, parts: "list[bytes]") -> bool:
        """False while the last packet has not left: TLS needs that write repeated as it was."""
        if self.outbox:
            return False
        length = sum(map(len, parts))
        self.outbox.append(kind)
        while length > 127:  # seven bits to a byte
            self.outbox.append(length & 127 | 128)
            length >>= 7
        self.outbox.append(length)
        for part in parts:
            self.outbox.extend(part)
        self.flush()
        return True

    def flush(self) -> None:
        if self.outbox:
            self.outbox[: self.socket.write(self.outbox) or 0] = b""

    def read(self, core: _Core, now: int) -> None:
        """A packet's heading is read a byte at a time, and then its body as it comes."""
        for _ in range(_READS_PER_POLL):
            space = (
                self.body[self.filled :]
                if self.body
                else bytearray(min(self.skip, _SKIP_BYTES) or 1)
            )
            count = self.socket.readinto(space)
            if count is None:
                return
            if not count:
                hint = "" if self.online else "; if it needs TLS, give ca_file"
                raise OSError("it hung up" + hint)
            self.heard_at = now
            if self.skip:
                self.skip -= count
            elif not self.body:
                self.take_heading(space[0], core, now)
            elif count < len(space):
                self.filled += count
            else:
                self.take_body(self.body, core, now)

    def take_heading(self, byte: int, core: _Core, now: int) -> None:
        heading = self.heading
        heading.append(byte)
        if len(heading) > 5 or not (self.online or heading in ([_CONNACK], [_CONNACK, 2])):
            raise OSError("it does not speak MQTT")
        if len(heading) == 1 or byte > 127:
            return
        length = 0
        while len(heading) > 1:
            length = length << 7 | heading.pop() & 127
        if heading.pop() not in (_CONNACK, _PUBLISH):
            self.skip = length
        else:
            gc.collect()  # so that what is kept of a message fills the gaps in the heap
            try:
                self.body = memoryview(bytearray(_integer(length, 0, _LONGEST_PACKET)))
            except (ValueError, MemoryError):
                self.skip = length
                core.skip_too_large(length, now)

    def take_body(self, body: memoryview, core: _Core, now: int) -> None:
        self.body, self.filled = None, 0
        if self.online:
            end = 2 + (body[0] << 8 | body[1]) if len(body) > 1 else 0
            core.receive(bytes(body[2 + len(self.root) : end]).decode(), body[end:], now)
        elif body[1]:
            raise OSError("it refuses the login" if body[1] in (4, 5) else "it refuses us")
        self.online = True


class Node:
    """Feed it readings, and call `poll` at least once a second. Bad arguments raise ValueError."""

    def __init__(
        self,
        id: str,
        host: str,
        port: int = 1883,
        *,
        unit: str = "",
        window: "int | str" = 1,
        weight: "float | str" = 1,
        max_silence: "float | str" = 60,
        listen: bool = False,
        cluster: str = "default",
        username: str = "",
        password: str = "",
        ca_file: "str | None" = None,
        log: "Callable[[str], object] | None" = print,
    ) -> None:
        for text in (host, unit, username, password):
            if not isinstance(text, str):
                raise ValueError("host, unit, username and password are texts")
        if not host or "/" in host or host.count(":") == 1 or port not in range(1, 65536):
            raise ValueError("give the host alone, as in '192.168.1.10', and the port as a number")
        if len(unit) > 24:
            raise ValueError("unit is over 24 characters")
        generation = 1 + int.from_bytes(os.urandom(4), "big") % _MAX_TOKEN
        sensor = _Sensor(window, max_silence, unit.strip())
        root = f"fieldmean/{_checked_id(cluster)}/"
        # A clean session and a will, and the login if there is one.
        flags = 0x06 | (0x80 if username or password else 0) | (0x40 if password else 0)
        greeting = [_prefixed("MQTT"), bytes((4, flags, 0, _KEEPALIVE_S))]
        for text in (
            # New at each start, so that twins do not evict each other. NATS takes no dot.
            f"fieldmean-{_checked_id(id)}-{generation}".replace(".", "_"),
            root + f"node/{id}/status",
            _farewell(generation, 0, "connection lost"),
            username or (password and id),
            password,
        ):
            if text:
                greeting.append(_prefixed(text))
        tls = None if ca_file is None else _verifying_tls(ca_file)
        self._client = _Client(host, port, root, [b"".join(greeting)], tls)
        self._core = _Core(id, generation, sensor, bool(listen), self._client.send)
        self.weight = weight
        self._log, self._logged = log, ("", "", "")
        self._ticks, self._elapsed_ms = time.ticks_ms(), 0

    def feed(self, reading: object) -> bool:
        """Add a number, or its text. A bad reading is counted and skipped, and gives False."""
        if self._core.listen:
            raise ValueError("it only listens")
        return self._core.sensor.feed(reading, self._now())

    def poll(self) -> None:
        """Take in what has arrived, and send what is due. No network fault makes it raise."""
        core, client, now = self._core, self._client, self._now()
        try:
            core.review(now)
            client.receive(core, now)
            now = self._now()
            core.set_online(client.online, now)
            core.step(now)
        except (OSError, ValueError, MemoryError) as error:
            client.close()
            core.set_online(False, now)
            # The pause is random, so that boards return one by one.
            client.retry_at = self._now() + 1000 + 8 * os.urandom(1)[0]
            client.reason = f"no broker at {client.host}:{client.port}: {error}"
        lines = self.reason or "settled", core.sensor.last_fault, core.last_fault
        for line in lines:
            if self._log and line not in self._logged:
                self._log("fieldmean: " + line)
        self._logged = lines

    @property
    def settled(self) -> bool:
        """Whether `estimate` is the exact average now. It runs out unless `poll` renews it."""
        return self._now() < self._core.settled_until

    @property
    def estimate(self) -> "float | None":
        """The last average, or its own mean until it has one. None while it has neither."""
        value = self._core.estimate()
        return None if value is None else float(_decimal(value))

    @property
    def summary(self) -> "dict[str, Any] | None":
        """Of the sensors' own means, while it is settled."""
        view = self._core.view
        if view and view.total and self.settled:
            summary: dict[str, Any] = json.loads(_summarize(view.total, view.held.quantum))
            return summary
        return None

    @property
    def reason(self) -> str:
        """Why it is not settled; empty if it is."""
        return self._core.reason(self._now()) if self._client.online else self._client.reason

    @property
    def weight(self) -> "float | str":
        """As it was given."""
        return self._weight

    @weight.setter
    def weight(self, weight: "float | str") -> None:
        number = int(weight) if isinstance(weight, bool) else weight
        try:
            steps = _integer(_scaled(number, 3), 1 if _scaled(number, _PLACES) else 0, 10**9)
        except ValueError:
            raise ValueError("weight is 0, or from 0.001 to 1000000")
        self._weight, self._core.sensor.weight = weight, steps

    def _now(self) -> int:
        """A board's ticks wrap after 12 days, and this count does not."""
        ticks = time.ticks_ms()
        # With this mask, a gap of over half their period is long, and not negative.
        largest: int = time.ticks_add(0, -1)  # type: ignore[type-var]
        self._elapsed_ms += time.ticks_diff(ticks, self._ticks) & largest
        self._ticks = ticks
        return self._elapsed_ms
