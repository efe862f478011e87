"""The node for microcontrollers, on MicroPython's Unix port: its heap, and how it slows a step."""

import time
from statistics import median

from benchmarks.harness import new_rig, report
from benchmarks.watched import BOARD_POLL_MS, WatchedCluster
from tests.simulator.clusters import rooms
from tests.support import micro as port
from tests.support.containers import succeeds

_CHANGES = 100_000
_FLAT_BYTES = 128  # four blocks of the heap, by which what is in use varies
_NODES, _STEPS_EACH, _STEP = 10, 3, 15
_PAUSE_S = 2.03  # lets the buckets of shares and states fill, and drifts against the polls


def micro() -> None:
    report("MicroPython", port.run("import sys; print(sys.version)").strip())
    _memory()
    needed_kb = next(size for size in range(50, 1000, 10) if _compiles_in(size))
    report("the heap that importing it as source needs", f"{needed_kb} KB")
    plain_s = _step_s(boards=[])
    mixed_s = _step_s(boards=[f"n{number}" for number in range(1, _NODES // 2 + 1)])
    for name, times_s in (("none", plain_s), (f"half, polled every {BOARD_POLL_MS} ms", mixed_s)):
        figure = f"median {median(times_s):.4f} s, worst {max(times_s):.4f}"
        report(f"a step among {_NODES} nodes; boards: {name}", figure)
    ratio = median(mixed_s) / median(plain_s)
    report("  with boards against without", f"{ratio:.2f} times", ratio <= 2)


def _memory() -> None:
    with new_rig() as rig:
        board = port.soak(rig, _CHANGES)
        board.wait(900)
        kept, unsettled = port.soaked(board)
        is_sound = len(kept) == 10 and not unsettled and "dropped" not in board.log
        size = (rig.folder / "mpy" / "fieldmean_micro.mpy").stat().st_size
    report("the .mpy file", f"{size} bytes")
    figure = f"{_CHANGES} changes, unsettled in {unsettled} polls"
    report(f"four neighbours, in a heap of {port.HEAP}", figure, is_sound)
    is_flat = max(kept[5:]) <= max(kept[:5]) + _FLAT_BYTES
    report("  bytes in use after each tenth", " ".join(map(str, kept)), is_flat)


def _compiles_in(heap_kb: int) -> bool:
    return succeeds(port.MICROPYTHON, "-X", f"heapsize={heap_kb}K", port.SOURCE)


def _step_s(boards: list[str]) -> list[float]:
    """Each node takes its turn to read a new value."""
    times_s = []
    with new_rig() as rig:
        cluster = WatchedCluster(rig, rooms(_NODES), "--algorithm", "relay", boards=boards)
        for node in list(cluster.nodes.values()) * _STEPS_EACH:
            time.sleep(_PAUSE_S)
            began = time.monotonic()
            node.read(round(node.value + _STEP, 2))
            times_s.append(cluster.right_at(began) - began)
    return times_s
