"""Thresholds that several layers must agree on."""

from typing import Any

#: Times or other values this close, relatively, are one. It is far above rounding error, and below any clock's tick.
TIE = 1e-12
#: A divisor below this counts as 0. A quotient by it still fits in a float64 for numerators up to 1e28.
TINY = 1e-280
#: Exponents are cut off here. The power, about 2e130, can still be squared or multiplied by another.
LARGEST_EXPONENT = 300.0
#: The log of a weight of 0. Unlike minus infinity, it can be subtracted from itself.
NO_WEIGHT = -1e300
#: A probability is kept this far from 0 or 1 where those would give an infinite log or quantile.
EDGE = 1e-12
#: In 32 bits, no floor on a chance or a divisor can be lower than this.
LEAST_SINGLE = 1e-35


def is_single(values: Any) -> bool:
    """Whether an array is of 32-bit floats."""
    return getattr(values, "dtype", None) == "float32"


def floor_for(values: Any, floor: float) -> float:
    """A floor, raised to what the precision of some values can hold."""
    return LEAST_SINGLE if is_single(values) else floor
