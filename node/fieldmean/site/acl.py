"""A site's access rules: the shipped ones, merged with what its owner has changed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fieldmean.wire.discovery import device_id


class _Line(NamedTuple):
    """In Mosquitto's file, a `topic` line belongs to the last `user` above it."""

    user: str | None
    text: str

    @property
    def rule(self) -> tuple[str | None, ...]:
        words = self.text.split()
        return (self.user if words[0] == "topic" else None, *words)


def render(template: str, clusters: Sequence[str], discovery_prefix: str) -> str:
    example = f"/{device_id('default')}/"
    lines = template.replace(" homeassistant/", f" {discovery_prefix}/").splitlines(keepends=True)
    return "".join(
        variant
        for line in lines
        for variant in dict.fromkeys(line.replace(example, f"/{device_id(c)}/") for c in clusters)
    )


def merge(current: str, shipped_before: str, shipped_now: str) -> str:
    """`shipped_now`, with the lines that the owner added, and without those that they removed."""
    present, before, now = (
        {line.rule for line in _lines(text) if _says_something(line)}
        for text in (current, shipped_before, shipped_now)
    )
    removed, shipped = before - present, before | now
    kept = [
        line.text
        for line in _lines(shipped_now)
        if not (_says_something(line) and line.rule in removed)
    ]
    own = [line for line in _lines(current) if _says_something(line) and line.rule not in shipped]
    # Lines for no user must come before the first `user`.
    merged, user = [line.text for line in own if line.user is None] + kept, None
    for line in own:
        if line.user is not None:
            merged += ["", f"user {line.user}"] if line.user != user else []
            merged.append(line.text)
            user = line.user
    return "\n".join(merged) + "\n"


def _lines(text: str) -> Iterator[_Line]:
    user = None
    for line in map(str.strip, text.split("\n")[: -1 if text.endswith("\n") else None]):
        if line.split()[:1] == ["user"]:
            user = line.removeprefix("user").strip()
        yield _Line(user, line)


def _says_something(line: _Line) -> bool:
    return line.text.split()[:1] not in ([], ["user"])
