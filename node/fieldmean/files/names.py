"""Node ids from the names that people give their sensors in files."""

import re
import unicodedata

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.ids import check_id, is_id
from fieldmean.core.units import unit_in_name

_WORD = re.compile(r"[^\s0-9_.:,-]+")


class NodeNames:
    """Gives each name in a file its id, and refuses two names that would share one."""

    def __init__(self) -> None:
        self._ids: dict[str, str] = {}
        self._names: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._ids)

    def id_of(self, name: str, fallback: str = "") -> str:
        name = unicodedata.normalize("NFC", name)  # an accent may be a character of its own
        if name not in self._ids:
            node = node_id(name, fallback)
            if self._names.setdefault(node, name) != name:
                raise FieldmeanError(f"{self._names[node]!r} and {name!r} give one id, {node!r}")
            self._ids[name] = node
        return self._ids[name]


def node_id(name: str, fallback: str = "") -> str:
    """`Living room (°C)` becomes `Living_room`. With no `fallback`, the name must be that of
    a running node, and cannot hold `/`, `+` or `#`."""
    if is_id(name):
        return name
    bare = _without_unit(name)
    if re.search("[/+#]", bare) and not fallback:
        raise FieldmeanError(
            f"{name[:80]!r} is not a valid id, as MQTT reserves '/', '+' and '#': rename it"
        )
    bare = _WORD.sub(lambda word: "" if _is_foreign(word[0]) else word[0], bare)
    latin = unicodedata.normalize("NFKD", bare).encode("ascii", "ignore")
    plain = re.sub(r"[^A-Za-z0-9_.:-]+", "_", latin.decode()).strip("_.:-") or fallback
    if not plain and not name.isascii():
        is_garbled = len(name.encode("cp1252", "ignore")) > len(name) / 2 or "\ufffd" in name
        what = "looks like another alphabet in a legacy code page" if is_garbled else "has none"
        raise FieldmeanError(
            f"an id needs Latin letters (ASCII A to Z) or digits, and {name[:80]!r} {what}: "
            "rename it"
        )
    return check_id(plain[:64] or name)


def _is_foreign(word: str) -> bool:
    """Read in the wrong code page, `кухня` is `êóõíÿ`, which must not pass for `eooiy`. The
    two-byte code pages leave ASCII letters too, among signs that no Latin word has."""
    others = [each for each in unicodedata.normalize("NFC", word) if not each.isascii()]
    has_signs = any(not each.isalpha() or each == "ƒ" for each in others)
    has_ascii = re.search("[A-Za-z]", word)
    return len(others) > 1 and (not has_ascii or (has_signs and 2 * len(others) >= len(word)))


def _without_unit(name: str) -> str:
    bare = re.sub(r"\s*([(\[].*|[,/]?\s*[°℃℉%].*)", "", name).strip()
    if "/" in bare and (unit := unit_in_name(bare)):  # `T/K`, `wind km/h`
        bare = bare.removesuffix(unit).rstrip("/ ,")
    return re.sub(r"(?<=\w) ?#(?=[0-9])", " ", bare)  # `Probe #2`
