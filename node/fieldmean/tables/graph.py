"""The base graph that the options ask for, with its file of links or of positions."""

import re
from collections.abc import Collection
from itertools import permutations
from pathlib import Path

from fieldmean.core import graphs
from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.graphs import Graph, GraphPlan, Link, Point
from fieldmean.core.ids import abridge, natural_order
from fieldmean.core.limits import MAX_MAGNITUDE
from fieldmean.core.settings import Rules
from fieldmean.files.text import read_lines
from fieldmean.options.cluster import ClusterOptions
from fieldmean.options.tables import TableOptions
from fieldmean.runtime.logs import log
from fieldmean.tables.cells import is_missing
from fieldmean.tables.names import NodeNames, node_id
from fieldmean.tables.splitting import is_comment
from fieldmean.tables.table import Table

_HEADINGS = re.compile(
    r"from to|source target|source dest(ination)?|src dst|sender receiver|node neighbou?r"
    r"|(node|id)_?[a1] (node|id)_?[b2]"
)
_HEADER_WITHIN_ROWS = 5
_HEADER_COLUMNS = 20
_TRAILER = re.compile(r"(eof|end|total)\b", re.IGNORECASE)


def graph_plan(options: ClusterOptions) -> GraphPlan:
    kind = options.graph.lower()
    if options.positions:
        if kind not in ("auto", "geometric"):
            raise FieldmeanError("--positions builds the graph, so --graph cannot be given too")
        if options.radius is None:
            raise FieldmeanError("--positions needs --radius")
        positions = read_positions(options.positions)
        links = graphs.both_ways(graphs.links_within(positions, options.radius))
        return GraphPlan("fixed", nodes=frozenset(positions), links=tuple(links))
    if kind == "geometric":
        return GraphPlan("geometric", radius=options.radius)
    if options.radius is not None:
        raise FieldmeanError("--radius needs --positions or --graph geometric")
    match kind:
        case "auto" | "ring" | "complete":
            return GraphPlan(kind)
    if not (options.graph and Path(options.graph).exists()):
        raise FieldmeanError(
            f"--graph {options.graph!r} is neither auto, ring, complete, geometric, nor a file"
        )
    links = read_links(Path(options.graph))
    return GraphPlan("fixed", nodes=frozenset().union(*links), links=tuple(links))


def require_whole(plan: GraphPlan, nodes: Collection[str], rules: Rules) -> Graph:
    """The graph of these nodes, if it has a place for each and connects them."""
    if plan.kind == "fixed" and (absent := sorted(set(nodes) - plan.nodes, key=natural_order)):
        raise FieldmeanError(f"the graph is not connected: it leaves out {abridge(absent, 12)}")
    if refusal := plan.refusal(next(iter(nodes)), len(nodes) - 1):
        raise FieldmeanError(refusal)
    graph = plan.build(nodes, rules.seed, directed=rules.directed)
    graphs.require_usable(graph)
    return graph


def read_links(path: Path) -> list[Link]:
    rows = _in_header_order(
        [
            (line.number, cells)
            for line in read_lines(path)
            if not is_comment(line.text) and any(cells := _cells(line.text))
        ]
    )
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
    text = re.sub(r"\s#.*", "", text)
    delimiter = next((mark for mark in ";|,\t" if mark in text.strip()), None)
    return [cell.strip().strip("\"'") for cell in text.split(delimiter)]


def _in_header_order(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """The words of each row. Under a header that names the two ends, those two, sender first."""
    for index, (_, header) in enumerate(rows[:_HEADER_WITHIN_ROWS]):
        ends = [
            (first, second)
            for first, second in permutations(range(min(len(header), _HEADER_COLUMNS)), 2)
            if _HEADINGS.fullmatch(f"{header[first]} {header[second]}".lower())
        ]
        if ends:
            rows = rows[:index] + [
                (number, _pick(cells, ends[0], len(header))) for number, cells in rows[index:]
            ]
            break
    return [(number, [cell for cell in cells if cell]) for number, cells in rows]


def _pick(cells: list[str], columns: tuple[int, int], width: int) -> list[str]:
    """A row that does not fit the header stays whole, to be judged as a trailer or a mistake."""
    fits = max(columns) < len(cells) and not any(cells[width:])
    return [cells[column] for column in columns] if fits else cells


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
            x, y = (table.number(row._replace(cut_at=-1), column) for column in columns[1:])
            if x is None or y is None or max(abs(x.value), abs(y.value)) > MAX_MAGNITUDE:
                raise BadReadingError(f"{node} has no usable position")
            if node in positions:
                raise FieldmeanError(f"{node} has two positions")
        except FieldmeanError as error:
            cause = str(error).removeprefix(f"{path}, ").removeprefix(f"line {row.line}: ")
            raise FieldmeanError(f"{path}, line {row.line}: {cause}") from None
        positions[node] = (float(x.value), float(y.value))
    if any("fields" in why for why in table.skips.counts):
        raise FieldmeanError(f"{path} needs lines of `id x y`: {table.skips}")
    if table.skips.counts:
        log.info("%s: %s", path, table.skips)
    return positions
