"""For MicroPython: a node whose reading changes at every poll, for so many changes while settled.

After each tenth of them it prints the bytes that it keeps, and how often it was unsettled.
"""

import gc
import sys
import time

from fieldmean_micro import Node

node = Node("board", "127.0.0.1", int(sys.argv[1]), unit="°C")
changes, done, unsettled = int(sys.argv[2]), 0, 0
for _ in range(10):
    kept = sys.maxsize
    for left in range(changes // 10, 0, -1):
        while True:
            node.feed(20 + done % 500 / 100)
            node.poll()
            time.sleep_ms(1)
            if node.settled:
                break
            unsettled += done > 0
        done += 1
        if left <= 50:  # the least of several leaves out what is only passing through
            gc.collect()
            kept = min(kept, gc.mem_alloc())
    print("kept", kept, unsettled)
