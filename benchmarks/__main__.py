"""`python -m benchmarks [NAME...]` runs all of them, or those named."""

import sys

from benchmarks import lab_graph, live, scale

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        lab_graph.rounds,
        lab_graph.agreement,
        live.speed,
        live.footprint,
        scale.services,
        scale.simulate,
        lab_graph.drift,
    )
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"no benchmark is named {unknown.pop()}; there are: {' '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
