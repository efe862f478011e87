"""`python -m benchmarks [NAME...]` runs all of them, or those named."""

import sys

from benchmarks import answers, brokers, faults, intel_day, lab_graph, live, relay, scale, tables

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        answers.answers,
        relay.relay_answers,
        relay.days,
        relay.relay_intel_day,
        faults.faults,
        lab_graph.rounds,
        lab_graph.agreement,
        live.speed,
        live.footprint,
        live.memory,
        live.each,
        scale.services,
        scale.simulate,
        tables.tables,
        brokers.second_broker,
        brokers.clustered_broker,
        intel_day.drift,
        intel_day.outliers,
    )
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"no benchmark is named {unknown.pop()}; there are: {' '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
