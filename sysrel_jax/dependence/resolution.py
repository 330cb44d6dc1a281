"""How finely the integrals over a spare's start and over an environment are taken."""

from typing import NamedTuple


class Fineness(NamedTuple):
    """Settings of the quadrature rules.

    Attributes
    ----------
    convolution
        The nodes in each half of a convolution.
    table, rarest
        The ages in the table of a life, and the chance of failure at which it starts.
    environment_step, highest_correlation
        The step over an environment, in widths of the integrand; and the most that a correlation can narrow that.
    """

    convolution: int
    table: int
    rarest: float
    environment_step: float
    highest_correlation: float


#: For thousands of posterior draws.
FOR_DRAWS = Fineness(20, 64, 1e-9, 1.4, 0.9)
#: For one set of known curves.
FOR_ONE = Fineness(96, 2048, 1e-40, 0.9, 0.99)
