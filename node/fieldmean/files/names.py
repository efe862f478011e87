"""Node ids from the names that people give their sensors in files."""

import re
import unicodedata

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.ids import check_id, is_id


class NodeNames:
    """Gives each name in a file its id, and refuses two names that would share one."""

    def __init__(self) -> None:
        self._ids: dict[str, str] = {}
        self._names: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._ids)

    def id_of(self, name: str, fallback: str = "") -> str:
        if name not in self._ids:
            node = node_id(name, fallback)
            if self._names.setdefault(node, name) != name:
                raise FieldmeanError(f"{self._names[node]!r} and {name!r} give one id, {node!r}")
            self._ids[name] = node
        return self._ids[name]


def node_id(name: str, fallback: str = "") -> str:
    """`Living room (°C)` becomes `Living_room`. A name with `/`, `+` or `#` is refused."""
    if is_id(name):
        return name
    bare = re.sub(r"\s*([(\[].*|,?\s*[°℃℉%].*)", "", name).strip()
    if re.search("[/+#]", bare):
        return check_id(name)
    latin = unicodedata.normalize("NFKD", bare).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^A-Za-z0-9_.:-]+", "_", latin).strip("_.:-")
    return check_id(plain or fallback or name)
