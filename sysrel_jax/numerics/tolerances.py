"""Thresholds that several layers must agree on."""

#: Times this close, relatively, are one time. It is far above rounding error, and far below any clock's resolution.
TIE = 1e-12
#: A divisor below this counts as 0. A quotient by it still fits in a float64 for numerators up to 1e28.
TINY = 1e-280
