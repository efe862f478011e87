"""The run that the options of `demo` or `simulate` describe, checked before anything starts."""

from collections import Counter, deque
from collections.abc import Iterator

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.fixed import ONE
from fieldmean.core.ids import abridge, natural_order
from fieldmean.options.base import flag_of
from fieldmean.options.readings import CalibrationOptions
from fieldmean.options.runs import RunOptions
from fieldmean.runtime.logs import log
from fieldmean.services.base_graph import graph_plan, require_whole
from fieldmean.tables.data import DataFile

_DEFAULT_NODES = 10
_DEFAULT_ROUNDS = 300


class Scenario:
    def __init__(self, options: RunOptions, most_nodes: int) -> None:
        options.rules()  # a bad option is reported before a large file is read
        if options.algorithm == "relay" and options.trace:
            raise FieldmeanError("--trace does not apply to relay, which has no rounds to trace")
        if options.data and options.nodes:
            raise FieldmeanError("give --nodes or --data, not both")
        if not options.data and (
            idle := options.model_fields_set & {*CalibrationOptions.model_fields}
        ):
            # Not an error: one file of options may serve nodes too.
            log.warning("without --data, ignoring %s", " ".join(map(flag_of, sorted(idle))))
        plan = graph_plan(options)
        self.data = DataFile(options.data, options) if options.data else None
        self.largest_reading = 0.0
        self.decimals = 0  # the most that any reading has
        self._first_readings: dict[str, int] = {}
        self._lengths: Counter[str] = Counter()
        if self.data:
            self.nodes = self._survey(self.data, options)
        elif plan.kind == "fixed" and not options.nodes:
            self.nodes = sorted(plan.nodes, key=natural_order)
        else:
            count = min(options.nodes or _DEFAULT_NODES, most_nodes + 1)
            self.nodes = [str(number + 1) for number in range(count)]
        if len(self.nodes) > most_nodes:
            raise FieldmeanError(f"too many nodes: the limit for this command is {most_nodes}")
        self.rounds = options.rounds or max(self._lengths.values(), default=_DEFAULT_ROUNDS)
        self.rules = options.rules(self.rounds)
        self.graph = require_whole(plan, self.nodes, self.rules)
        if unused := sorted(plan.nodes - set(self.nodes), key=natural_order):
            log.info("in the graph, but not in this run: %s", abridge(unused, 12))

    @property
    def unit(self) -> str:
        return self.data.unit if self.data else ""

    def rows(self) -> Iterator[list[int | None]]:
        """Each round's readings, in the order of `nodes`.

        Every node needs a value in round 1, so one whose column opens with a gap takes its first
        reading early. A wide table streams; a long one waits in memory for its slowest node.
        """
        assert self.data
        queues: dict[str, deque[int | None]] = {node: deque() for node in self.nodes}
        early, left = set(self.nodes), self._lengths.copy()
        items = iter(self.data)
        for index in range(min(self.rounds, max(left.values()))):
            for node, queue in queues.items():
                while left[node] and not queue:
                    name, reading = next(items, (node, None))
                    if name in early and reading is not None:
                        early.remove(name)
                        reading = None
                    if name in queues:
                        queues[name].append(reading)
                        left[name] -= 1
            row = [queue.popleft() if queue else None for queue in queues.values()]
            yield row if index else [self._first_readings[node] for node in self.nodes]

    def _survey(self, data: DataFile, options: RunOptions) -> list[str]:
        for node, reading in data:
            self._lengths[node] += 1
            if reading is not None:
                self._first_readings.setdefault(node, reading)
                self.largest_reading = max(self.largest_reading, abs(reading) / ONE)
                while reading * 10**self.decimals % ONE:
                    self.decimals += 1
        if not self._first_readings:
            raise FieldmeanError(f"{options.data} has no readings; {data.table.skips}")
        if empty := [node for node in self._lengths if node not in self._first_readings]:
            log.warning("%s: left out, having no readings: %s", options.data, abridge(empty, 12))
        return sorted(self._first_readings, key=natural_order)
