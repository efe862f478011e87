"""Messages as versioned JSON. Pydantic validates all that is received.

Unknown fields are ignored, so that a later release can add some without a new version.
"""

import dataclasses
import functools
from typing import Annotated, Any, TypeVar, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import to_json

from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import (
    MAX_COUNTER,
    MAX_DASHBOARD_BYTES,
    MAX_DEGREE,
    MAX_MESSAGE_BYTES,
    MAX_OUTLIERS,
)
from fieldmean.core.messages import (
    SPARSE,
    Assignment,
    Beacon,
    Call,
    Counter,
    Extreme,
    Opinion,
    Share,
    State,
    Status,
    Token,
)
from fieldmean.core.monitor.dashboard import Dashboard
from fieldmean.wire.integers import Integer, exact
from fieldmean.wire.tallies import Entries, Sums, relayed_fields, tallies_in

VERSION = 1

Message = Share | State | Status | Assignment | Beacon | Call | Dashboard
Plain = TypeVar("Plain", State, Status, Assignment, Beacon, Call, Dashboard)


class _Versioned(BaseModel):
    model_config = ConfigDict(strict=True)

    v: int


class _WireShare(_Versioned):
    """One-letter names: this is the one message that every node sends in every round."""

    r: Annotated[int, Field(ge=1, le=MAX_COUNTER)]
    k: Token
    q: Integer = 0
    d: Annotated[int, Field(ge=0, le=MAX_DEGREE)] = 0
    f: Annotated[dict[str, Integer | tuple[Integer, Integer]], Field(max_length=MAX_DEGREE)] = {}
    b: tuple[Integer, Integer] | None = None
    j: Counter = 0
    x: Annotated[tuple[str, ...], Field(max_length=MAX_DEGREE)] = ()
    o: Annotated[
        tuple[tuple[Integer, Token, Token], ...], Field(max_length=2 * MAX_OUTLIERS + 2)
    ] = ()
    e: tuple[Token, Token, Integer] | tuple[Token, Token, Integer, Integer, Integer] | None = None
    n: Token = 0
    t: Sums = {}
    m: Entries = ()
    a: Annotated[dict[str, Counter], Field(max_length=MAX_DEGREE)] = {}


def encode(message: Message) -> bytes:
    if isinstance(message, Share):
        return _encode_share(message)
    adapter, sparse = _schema(cast(type, type(message)))
    unsaid = {name for name, default in sparse if getattr(message, name) == default}
    fields = adapter.dump_json(message, exclude=unsaid)[1:-1]
    return b'{"v":%d%s}' % (VERSION, fields and b"," + fields)


def _encode_share(message: Share) -> bytes:
    fields: dict[str, object] = {"v": VERSION, "r": message.round, "k": message.key}
    if message.level:
        fields["q"] = exact(message.level)
    if message.degree:
        fields["d"] = message.degree
    if message.links:
        fields["f"] = {
            peer: exact(totals[0]) if len(totals) == 1 else (exact(totals[0]), exact(totals[1]))
            for peer, totals in message.links.items()
        }
    if message.next_ms:
        fields |= relayed_fields(message)
    else:
        fields["b"] = (exact(message.bounds[0]), exact(message.bounds[1]))
    if message.disturbed:
        fields["j"] = message.disturbed
    if message.deaf_to:
        fields["x"] = message.deaf_to
    if message.extremes:
        fields["o"] = [(exact(value), tag, age) for value, tag, age in message.extremes]
    if message.opinion:
        settled, next_ms, estimate, interval = message.opinion
        fields["e"] = (int(settled), next_ms, *map(exact, (estimate, *interval)))
    return to_json(fields)


def decode_share(payload: bytes) -> Share:
    _check_size(payload, MAX_MESSAGE_BYTES)
    try:
        wire: Any = _WireShare.model_validate_json(payload)
    except ValidationError as error:
        _check_version(payload)
        raise _malformed(error) from None
    if wire.v != VERSION:
        _check_version(payload)
    if not (wire.b or wire.n):
        raise RejectedError("malformed", "'b': Field required")
    return Share(
        round=wire.r,
        key=wire.k,
        level=wire.q,
        degree=wire.d,
        links={peer: f if isinstance(f, tuple) else (f,) for peer, f in wire.f.items()},
        bounds=wire.b or (0, 0),
        disturbed=wire.j,
        deaf_to=wire.x,
        extremes=tuple(map(Extreme._make, wire.o)),
        opinion=wire.e and Opinion(bool(wire.e[0]), wire.e[1], wire.e[2], wire.e[3:]),
        next_ms=wire.n,
        tallies=tallies_in(wire) if wire.t else {},
        answers=wire.a,
    )


def decode(kind: type[Plain], payload: bytes) -> Plain:
    _check_size(payload, MAX_DASHBOARD_BYTES if kind is Dashboard else MAX_MESSAGE_BYTES)
    _check_version(payload)
    try:
        message: Plain = _schema(cast(type, kind))[0].validate_json(payload, strict=True)
    except ValidationError as error:
        raise _malformed(error) from None
    return message


def as_json(message: Dashboard) -> dict[str, Any]:
    return {"v": VERSION, **dataclasses.asdict(message)}


@functools.cache
def _schema(kind: type) -> tuple[TypeAdapter[Any], list[tuple[str, object]]]:
    """Its adapter and sparse fields. Built on first use: a node never pays for the dashboard's."""
    sparse = [(f.name, f.default) for f in dataclasses.fields(kind) if f.metadata == SPARSE]
    return TypeAdapter(kind), sparse


def _check_size(payload: bytes, limit: int) -> None:
    if len(payload) > limit:
        raise RejectedError("oversized", f"{len(payload)} bytes; the limit is {limit}")


def _check_version(payload: bytes) -> None:
    try:
        version = _Versioned.model_validate_json(payload).v
    except ValidationError as error:
        raise _malformed(error) from None
    if version != VERSION:
        raise RejectedError("wrong-version", f"this release speaks version {VERSION}")


def _malformed(error: ValidationError) -> RejectedError:
    first = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(map(str, first["loc"]))[:60]
    return RejectedError("malformed", f"{place!r}: {first['msg']}" if place else first["msg"])
