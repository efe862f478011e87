"""Random numbers as pure functions of a key and a counter.

Two processes that hold the same key draw the same number without talking. `lab` has the same
functions on arrays, which is why a simulation can reproduce a live run.
"""

import math
from hashlib import blake2b

GOLDEN_GAMMA = 0x9E3779B97F4A7C15
MIX_STEPS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_MASK = 2**64 - 1


def key_of(*parts: object) -> int:
    """A 64-bit key that is the same in every process, unlike `hash`."""
    text = "\n".join(map(str, parts))
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest())


def uniform(key: int, counter: int) -> float:
    """A number in [0, 1): output `counter` of the SplitMix64 generator seeded with `key`."""
    bits = (key + counter * GOLDEN_GAMMA) & _MASK
    for shift, factor in MIX_STEPS:
        bits = ((bits ^ (bits >> shift)) * factor) & _MASK
    return ((bits ^ (bits >> 31)) >> 11) / 2**53


def normal(key: int, counter: int) -> float:
    """A standard normal number, by the Box-Muller transform."""
    radius = math.sqrt(-2 * math.log(1 - uniform(key, 2 * counter)))
    return radius * math.cos(2 * math.pi * uniform(key, 2 * counter + 1))


def link_key(seed: int, sender: str, receiver: str, *, directed: bool) -> int:
    """The key that decides in which rounds a link is present."""
    ends = (sender, receiver) if directed else sorted((sender, receiver))
    return key_of("link", seed, *ends)


def loss_key(seed: int, sender: str, receiver: str) -> int:
    """The key that decides which shares `--loss` drops."""
    return key_of("loss", seed, sender, receiver)
