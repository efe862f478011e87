"""The parts of the benchmark, by name. `python -m benchmarks.parts NAME` is one part's process."""

import sys

from benchmarks import (
    answers,
    brokers,
    discovery,
    faults,
    intel_day,
    lab_graph,
    live,
    many,
    micro,
    relay,
    scale,
    tables,
)

PARTS = {
    part.__name__: part
    for part in (
        many.many,
        discovery.discovery,
        answers.answers,
        micro.micro,
        relay.days,
        relay.relay_intel_day,
        lab_graph.rounds,
        live.memory,
        faults.faults,
        lab_graph.agreement,
        live.speed,
        live.footprint,
        scale.services,
        scale.simulate,
        tables.tables,
        brokers.second_broker,
        brokers.clustered_broker,
        intel_day.drift,
        intel_day.outliers,
    )
}
# These measure neither time nor CPU, so they can have what `days`, which mostly waits, leaves over.
BESIDE_DAYS = ("relay_intel_day", "rounds", "memory")

if __name__ == "__main__":
    PARTS[sys.argv[1]]()
