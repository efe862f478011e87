"""The settings that all nodes of a cluster share. They travel as `rules` in an assignment."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from fieldmean.core.draws import key_of
from fieldmean.core.errors import FieldmeanError
from fieldmean.core.limits import MAX_OUTLIERS, MAX_REST_S

Algorithm = Literal["quantized", "metropolis", "push-sum", "accelerated", "relay"]
Quantizer = Literal["floor", "ceil", "round"]
Weights = Literal["round", "base"]

# Sub-units per unit of the sensor, where the paper assumes real numbers. Push-sum divides by a
# weight that can be very small.
_REAL_SCALES = {"metropolis": 10**10, "push-sum": 10**15}


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    algorithm: Algorithm = "quantized"
    quantizer: Quantizer = "floor"
    resolution: Decimal = Decimal("0.01")
    precision: Decimal = Decimal("0.001")  # the paper's Δ
    weights: Weights = "round"
    link_probability: float = 1.0
    seed: int = 0
    period_s: float = 1.0
    deadline_s: float = 1.0
    last_round: int = 0  # 0: no end
    auto: bool = False  # if so, `period_s` is the pace of a walk; see `gossip.pace`
    rest_s: float = 0.0  # 0: never rest
    outliers: int = 0  # K, as asked for
    min_nodes: int = 1

    def __post_init__(self) -> None:
        if not _is_step(self.resolution, finest=9):
            raise FieldmeanError("--resolution must be from 1e-9 to 1e6, with at most 9 decimals")
        if not self.precision.is_zero() and not _is_step(self.precision, finest=12):
            raise FieldmeanError("--precision must be 0, or up to 1e6 with at most 12 decimals")
        if (Fraction(self.precision) / Fraction(self.resolution)).denominator > 10**6:
            raise FieldmeanError("--precision is too fine for this --resolution: use 0 instead")
        if not 0 < self.link_probability <= 1:
            raise FieldmeanError("--link-probability must be above 0 and at most 1")
        if self.relayed and self.link_probability < 1:
            raise FieldmeanError("--link-probability does not apply to relay: it needs each link")
        if not 0 <= self.period_s <= 3600:
            raise FieldmeanError("--period must be from 0 to 3600 seconds")
        if not 0.01 <= self.deadline_s <= 3600:
            raise FieldmeanError("--deadline must be from 0.01 to 3600 seconds")
        if not 0 <= self.seed < 2**53:
            raise FieldmeanError("--seed must be from 0 to 2^53 - 1")
        if not 0 <= self.last_round < 2**53:
            raise FieldmeanError("--rounds must be from 0 to 2^53 - 1")
        if self.rest_s and not self.auto:
            raise FieldmeanError("--rest needs --period auto, as a number fixes the pace")
        if self.rest_s and not 2 <= self.rest_s <= MAX_REST_S:
            raise FieldmeanError("--rest must be from 2s to 1h, or 0 for none")
        if not 0 <= self.outliers <= MAX_OUTLIERS:
            raise FieldmeanError(f"--outliers must be from 0 to {MAX_OUTLIERS}")

    @property
    def relayed(self) -> bool:
        return self.algorithm == "relay"

    @property
    def has_momentum(self) -> bool:
        return self.algorithm == "accelerated"

    @property
    def real_scale(self) -> int:
        return _REAL_SCALES.get(self.algorithm, 0)

    @property
    def directed(self) -> bool:
        return self.algorithm == "push-sum"

    @property
    def quantized(self) -> bool:
        return not self.real_scale

    @property
    def state_stride(self) -> int:
        """Fast clusters publish states every few rounds, all nodes in the same ones."""
        return min(16, math.ceil(0.05 / max(self.period_s, 0.001)))

    @property
    def arithmetic_key(self) -> int:
        """Equal for two sets of rules whose shares and flows mean the same."""
        return key_of(
            self.algorithm, self.quantizer, Fraction(self.resolution), Fraction(self.precision)
        )


def _is_step(value: Decimal, finest: int) -> bool:
    return value.is_finite() and 0 < value <= 10**6 and value == round(value, finest)
