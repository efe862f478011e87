"""The update rules by name. Each has a numpy twin of the same name in `lab.steps`."""

from typing import Literal

from fieldmean.core.gossip.algorithms import accelerated, metropolis, push_sum, quantized
from fieldmean.core.gossip.algorithms.rule import UpdateRule

Algorithm = Literal["quantized", "metropolis", "push-sum", "accelerated"]

UPDATE_RULES: dict[Algorithm, UpdateRule] = {
    "quantized": quantized.RULE,
    "metropolis": metropolis.RULE,
    "push-sum": push_sum.RULE,
    "accelerated": accelerated.RULE,
}
