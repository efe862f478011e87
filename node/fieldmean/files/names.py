"""Node ids from the names that people give their sensors in files."""

import re
import unicodedata

from fieldmean.core.ids import check_id, is_id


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
