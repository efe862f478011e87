"""Tables that describe a network: of links, or of positions."""

import math
import re
from itertools import permutations
from pathlib import Path

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.graphs import Link, Point
from fieldmean.core.limits import MAX_MAGNITUDE
from fieldmean.files.text import read_lines
from fieldmean.options.tables import TableOptions
from fieldmean.runtime.logs import log
from fieldmean.tables.cells import is_missing, parse_number
from fieldmean.tables.names import NodeNames, node_id
from fieldmean.tables.rows import TOO_FEW, TOO_MANY
from fieldmean.tables.splitting import SPACES, Dialect, is_comment
from fieldmean.tables.table import Table

_HEADINGS = re.compile(
    r"from to|source target|source dest(ination)?|src dst|sender receiver|node neighbou?r"
    r"|(node|id)_?[a1] (node|id)_?[b2]"
)
_HEADER_WITHIN_ROWS = 5
_HEADER_COLUMNS = 20
_TRAILER = re.compile(r"(eof|end|total)\b", re.IGNORECASE)


def read_links(path: Path) -> list[Link]:
    lines = (line for line in read_lines(path) if not is_comment(line.text))
    rows = _in_header_order([(n, cells) for n, text, _ in lines if any(cells := _cells(text))])
    pairs = [(number, words) for number, words in rows if len(words) == 2]
    if not pairs:
        raise FieldmeanError(
            f"{path} has no links: each line needs two node ids, `a b`, or a header must say "
            "which columns are `from` and `to`"
        )
    headers = (line for line, pair in pairs[:3] if _HEADINGS.fullmatch(" ".join(pair).lower()))
    middle = range(next(headers, pairs[min(2, len(pairs) - 1)][0]) + 1, pairs[-1][0])
    links = []
    names = NodeNames()
    for number, words in rows:
        if number not in middle and _is_remark(number, words, pairs):
            log.info("%s: skipped line %d, a title, header or trailer", path, number)
            continue
        try:
            if len(words) != 2:
                raise FieldmeanError(f"expected two node ids, found {len(words)}")
            first, second = map(names.id_of, words)
            if first == second:
                raise FieldmeanError(f"it links {first} to itself")
        except FieldmeanError as error:
            raise FieldmeanError(f"{path}, line {number}: {error}") from None
        links.append((first, second))
    if not links:
        raise FieldmeanError(f"{path} has a header, but no links")
    return links


def _cells(text: str) -> list[str]:
    """A list of names has no numbers to show its layout, so each line's own delimiter decides."""
    text = re.sub(r"\s#.*", "", text)
    delimiter = next((mark for mark in ";|,\t" if mark in text.strip()), SPACES)
    return [cell.strip("\"'") for cell in Dialect(delimiter, joins_units=False).split(text)]


def _in_header_order(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """The words of each row. Under a header that names the two ends, those two, sender first."""
    ends = (
        (line, (a, b), len(header))
        for line, header in rows[:_HEADER_WITHIN_ROWS]
        for a, b in permutations(range(min(len(header), _HEADER_COLUMNS)), 2)
        if _HEADINGS.fullmatch(f"{header[a]} {header[b]}".lower())
    )
    start, columns, width = next(ends, (math.inf, (0, 1), 2))
    for line, cells in rows:
        # A row that does not fit the header stays whole, to be judged as a trailer or a mistake.
        fits = line >= start and max(columns) < len(cells) and not any(cells[width:])
        cells[:] = filter(None, [cells[column] for column in columns] if fits else cells)
    return rows


def _is_remark(number: int, words: list[str], pairs: list[tuple[int, list[str]]]) -> bool:
    """Of a line at either end of the file. One that names a node of another line never is."""
    others = {word for other, pair in pairs if other != number for word in pair}
    text = " ".join(words)
    if words[0] in others or (len(words) == 2 and words[1] in others):
        return False
    if _HEADINGS.fullmatch(text.lower()) or _TRAILER.match(text):
        return True
    if len(words) == 2:  # words, among ids that all have digits
        numbered = sum(any(map(str.isdigit, word)) for word in others)
        return numbered > len(others) / 2 and not any(map(str.isdigit, text))
    return number < pairs[0][0] or len(text.split()) > 2


def read_positions(path: Path) -> dict[str, Point]:
    table = Table(path, TableOptions(missing="none"))
    names = [name.lower() for name in table.layout.names]
    columns = [0, 1, 2]
    axes = [[c for c, name in enumerate(names) if re.match(rf"{axis}\b", name)] for axis in "xy"]
    if all(axes) and table.width > 2:
        columns[1:] = axes[0][0], axes[1][0]
        columns[0] = min({0, 1, 2} - set(columns[1:]))
    if table.width < 3 or any(table.layout.kinds[column] != "number" for column in columns[1:]):
        raise FieldmeanError(f"{path} needs lines of `id x y`")
    positions: dict[str, Point] = {}
    for row in table.rows(keyed=False):
        if all(map(is_missing, row.cells)):
            continue
        try:
            node = node_id(row.cells[columns[0]])
            cells = [row.cells[column] for column in columns[1:]]
            point = [parse_number(c, table.style).value for c in cells if not is_missing(c)]
            if len(point) < 2 or max(map(abs, point)) > MAX_MAGNITUDE:
                raise FieldmeanError(f"{node} has no usable position")
            if node in positions:
                raise FieldmeanError(f"{node} has two positions")
        except FieldmeanError as error:
            raise FieldmeanError(f"{path}, line {row.line}: {error}") from None
        positions[node] = (float(point[0]), float(point[1]))
    if table.skips.counts.keys() & {TOO_FEW, TOO_MANY}:
        raise FieldmeanError(f"{path} needs lines of `id x y`: {table.skips}")
    if table.skips.counts:
        log.info("%s: %s", path, table.skips)
    return positions
