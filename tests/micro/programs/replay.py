"""For MicroPython: makes the calls that a file lists on a core, and prints what comes of each.

The first line has the core's id, generation, window and unit. With no window, it listens.
"""

import json
import sys

from fieldmean_micro import _Core, _Sensor


def send(topic, parts):
    print("sent", topic, *parts, sep="\t")


with open(sys.argv[1]) as file:
    name, generation, window, unit = json.loads(file.readline())
    sensor = _Sensor(window or "all", "1000d", unit)
    core = _Core(name, generation, sensor, window is None, send)
    for line in file:
        name, arguments = json.loads(line)
        if name == "set":
            setattr(sensor, *arguments)
        else:
            getattr(sensor if name == "feed" else core, name)(*arguments)
        print(json.dumps([core.settled_until, core.estimate(), core.dropped]))
