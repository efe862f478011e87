"""For MicroPython: a node that takes orders on its input, and prints what it shows.

Its arguments are those of `Node`, as JSON, and the milliseconds between polls.
"""

import json
import select
import sys
import time

import fieldmean_micro


class BoardTime:
    """A board's ticks, which have 30 bits. These wrap a second after the start."""

    began = time.ticks_ms()

    def ticks_ms(self):
        return self.ticks_add(time.ticks_ms(), -self.began - 1000)

    def ticks_add(self, ticks, delta):
        return (ticks + delta) % 2**30

    def ticks_diff(self, end, start):
        return (end - start + 2**29) % 2**30 - 2**29


fieldmean_micro.time = BoardTime()
node = fieldmean_micro.Node(**json.loads(sys.argv[1]))
orders = select.poll()
orders.register(sys.stdin, select.POLLIN)
is_polled, shown = True, None
while True:
    if orders.poll(0):
        order, value = json.loads(sys.stdin.readline())
        if order == "feed":
            node.feed(value)
        elif order == "weight":
            node.weight = value
        else:
            is_polled = value
    if is_polled:
        node.poll()
    latest = [node.settled, node.estimate, node.reason]
    if latest != shown:
        shown = latest
        print(json.dumps([shown, node.summary]))
    time.sleep_ms(int(sys.argv[2]))
