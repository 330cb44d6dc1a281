"""The operating characteristic of a demonstration test."""

from typing import NamedTuple

import numpy as np

from sysrel_jax.questions.demonstration import Demonstration


class Characteristic(NamedTuple):
    """The chance of passing the test, for each true reliability at the requirement's age."""

    reliability: np.ndarray
    passing: np.ndarray


def characteristic(test: Demonstration) -> Characteristic:
    from scipy.special import betaincc

    reliability = test["reliability"] ** np.linspace(1.5, 0, 121)
    stretch = (test["duration"] / test["time"]) ** (test["shape"] or 1.0)
    failing = -np.expm1(stretch * np.log(reliability))
    return Characteristic(reliability, betaincc(test["failures"] + 1, test["units"] - test["failures"], failing))
