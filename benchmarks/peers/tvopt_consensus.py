"""Prints tvopt's node-rounds per second on a given graph."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from tvopt import distributed_solvers, networks

job = json.loads(Path(sys.argv[1]).read_text())
size = len(job["values"])
adjacency = np.zeros((size, size))
for node, others in enumerate(job["neighbours"]):
    adjacency[node, others] = 1
network = networks.Network(adjacency)
began = time.perf_counter()
distributed_solvers.average_consensus(network, np.array([job["values"]]), job["rounds"])
print(size * job["rounds"] / (time.perf_counter() - began))
