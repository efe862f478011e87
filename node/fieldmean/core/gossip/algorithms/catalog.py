"""The rules for two-way links. Each has a numpy twin of the same name in `lab.steps`.

A step is what flows in over a link. It is odd in `gap` and `last_step`, so that both ends agree.
"""

from fieldmean.core.gossip.algorithms import accelerated, metropolis, quantized

STEPS = {
    "quantized": quantized.step,
    "metropolis": metropolis.step,
    "accelerated": accelerated.step,
}
