"""The settings that all nodes of a cluster share, and the arithmetic that follows from them."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from fieldmean.core.draws import key_of
from fieldmean.core.errors import FieldmeanError
from fieldmean.core.fixed import ONE, divide_half_up

Algorithm = Literal["quantized", "metropolis", "push-sum", "accelerated"]
Quantizer = Literal["floor", "ceil", "round"]
Weights = Literal["round", "base"]

MOMENTUM_SCALE = 1000
# 2 * lcm(1..16): every weight 1 / (2 (1 + d)) up to degree 15 is a whole number of sub-units.
_WEIGHT_SUBUNITS = 2 * 720_720
# Sub-units per unit of the sensor, where the paper assumes real numbers. Push-sum needs more,
# as it divides by a weight that can be very small.
_REAL_SCALE = {"metropolis": 10**10, "push-sum": 10**15}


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

    def __post_init__(self) -> None:
        if not _is_step(self.resolution, finest=9):
            raise FieldmeanError("--resolution must be from 1e-9 to 1e6, with at most 9 decimals")
        if not self.precision.is_zero() and not _is_step(self.precision, finest=12):
            raise FieldmeanError("--precision must be 0, or up to 1e6 with at most 12 decimals")
        if (Fraction(self.precision) / Fraction(self.resolution)).denominator > 10**6:
            raise FieldmeanError("--precision is too fine for this --resolution: use 0 instead")
        if not 0 < self.link_probability <= 1:
            raise FieldmeanError("--link-probability must be above 0 and at most 1")
        if not 0 <= self.period_s <= 3600:
            raise FieldmeanError("--period must be from 0 to 3600 seconds")
        if not 0.01 <= self.deadline_s <= 3600:
            raise FieldmeanError("--deadline must be from 0.01 to 3600 seconds")
        if not 0 <= self.seed < 2**53:
            raise FieldmeanError("--seed must be from 0 to 2^53 - 1")
        if not 0 <= self.last_round < 2**53:
            raise FieldmeanError("--rounds must be from 0 to 2^53 - 1")

    @property
    def directed(self) -> bool:
        return self.algorithm == "push-sum"

    @property
    def quantized(self) -> bool:
        return self.algorithm not in _REAL_SCALE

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


class Scale:
    """Converts between the sensor's unit, quanta, and the sub-units in which flows are kept."""

    def __init__(self, rules: Rules) -> None:
        self._quantizer = rules.quantizer
        resolution = Fraction(rules.resolution)
        if rules.quantized:
            precision = Fraction(rules.precision) / resolution
            self.quantum = math.lcm(_WEIGHT_SUBUNITS, precision.denominator)
            self.precision = int(precision * self.quantum) or 1
            self.per_unit = self.quantum / resolution
        else:
            self.quantum = self.precision = 1
            self.per_unit = Fraction(_REAL_SCALE[rules.algorithm])
        self._numerator, self._denominator = self.per_unit.as_integer_ratio()

    def local_mean(self, total: int, count: int) -> int:
        """The paper's z~ = R(sum / count), in sub-units."""
        denominator = count * ONE * self._denominator * self.precision
        return divide_half_up(total * self._numerator, denominator) * self.precision

    def quantize(self, subunits: int) -> int:
        """The paper's Q, in quanta."""
        if self._quantizer == "floor":
            return subunits // self.quantum
        if self._quantizer == "ceil":
            return -(-subunits // self.quantum)
        return divide_half_up(subunits, self.quantum)

    def to_float(self, subunits: int) -> float:
        return subunits * self._denominator / self._numerator
