"""The twins of the undirected rules in `core.gossip.steps`, for all links at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldmean.core.gossip.steps import Link
from fieldmean.core.limits import MOMENTUM_SCALE

Array = NDArray[Any]
Links = Link[Array]


def quantized(links: Links) -> Array:
    return _toward_zero(links.gap, 2 * links.divisor)


def metropolis(links: Links) -> Array:
    return _toward_zero(links.gap, links.divisor)


def accelerated(links: Links) -> Array:
    swing = np.maximum(np.abs(links.gap), np.abs(links.last_step) * links.divisor)
    push = _toward_zero(links.momentum * links.last_step, MOMENTUM_SCALE)
    return np.where(swing <= links.quantum, quantized(links), metropolis(links) + push)


STEPS = {step.__name__: step for step in (quantized, metropolis, accelerated)}


def _toward_zero(numerators: Array, denominators: Array | int) -> Array:
    return np.asarray(np.sign(numerators) * (np.abs(numerators) // denominators))
