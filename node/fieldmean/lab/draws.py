"""`core.draws` on arrays of keys."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fieldmean.core.draws import GOLDEN_GAMMA, MIX_STEPS

Keys = NDArray[np.uint64]


def as_keys(keys: Iterable[int]) -> Keys:
    return np.fromiter(keys, np.uint64)


def uniform(keys: Keys, counter: int) -> NDArray[np.float64]:
    bits = keys + np.uint64(counter * GOLDEN_GAMMA % 2**64)
    for shift, factor in MIX_STEPS:
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53)


def normal(keys: Keys, counter: int) -> NDArray[np.float64]:
    radius = np.sqrt(-2 * np.log(1 - uniform(keys, 2 * counter)))
    return np.asarray(radius * np.cos(2 * np.pi * uniform(keys, 2 * counter + 1)))
