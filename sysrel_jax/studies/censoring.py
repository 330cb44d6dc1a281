"""Tests whose censoring is stated as a share of the units: the withdrawal or the stop that gives that share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.simulate import LifeTest
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.methods.devices import power_of_two
from sysrel_jax.methods.runtime import call
from sysrel_jax.numerics.compilation import quick_jit
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure
from sysrel_jax.studies.replicate import Inputs, padded_records
from sysrel_jax.studies.spec import TestSpec

#: The share is met on this many simulated lives, so its standard error is at most 0.001.
LIVES = 2**18
#: A large system gets fewer, so that its parts' lives number no more than this.
PART_LIVES = 2**25
#: A truth with atoms may allow no stop that comes this near the share.
NEAR = 0.01
#: The number of a data set that no study reaches.
_UNUSED_REPLICATE = np.uint32(2**32 - 1)

_records = quick_jit(padded_records, static_argnums=(0, 1))


def with_censored_shares(structure: Structure, specs: Sequence[TestSpec], inputs: Inputs) -> Inputs:
    """The inputs in which each test that states a share has the limit that gives it, whatever the study's seed."""
    tests = list(inputs.tests)
    for number, (spec, test) in enumerate(zip(specs, inputs.tests, strict=True)):
        if not spec.censored:
            continue
        if spec.censoring == "failures":
            tests[number] = replace(test, stop_failures=max(round((1 - spec.censored) * test.units), 1))
            continue
        lives, place = _lives(structure, inputs, test), f"test.{number}.censored is {spec.censored:g}"
        least, most = np.mean(lives == np.inf), np.mean(lives > 0)
        if not least < spec.censored < most:
            raise InputError(
                f"{place}, but under this truth a test censors between {least:.3g} and {most:.3g} of its units. "
                "Give a share in that range, or use stop."
            )
        if spec.censoring == "time":
            tests[number] = replace(test, stop=_stop(lives, spec.censored, place))
        else:
            tests[number] = replace(test, censor=Exponential(_mean_withdrawal(lives, spec.censored)))
    return inputs._replace(tests=tuple(tests))


def censoring_found(specs: Sequence[TestSpec], tests: Sequence[LifeTest]) -> dict[str, Any]:
    """What each share came to, as the setting that would give the same test."""
    found: dict[str, Any] = {}
    for number, (spec, test) in enumerate(zip(specs, tests, strict=True)):
        if spec.censored and isinstance(test.censor, Exponential):
            found[f"test.{number}.censor"] = f"exponential(mean={test.censor.mean})"
        elif spec.censored:
            key = "stop" if spec.censoring == "time" else "stop_failures"
            found[f"test.{number}.{key}"] = getattr(test, key)
    return found


def _lives(structure: Structure, inputs: Inputs, test: LifeTest) -> np.ndarray:
    """Uncensored lives of the test's item, at the test's stress."""
    count = min(LIVES, power_of_two(PART_LIVES / len(structure.units)))
    uncensored = inputs._replace(seed=0, tests=(LifeTest(count, test.item, stress=test.stress, steps=test.steps),))
    return call(_records, structure, count, uncensored, _UNUSED_REPLICATE).time


def _rounded(age: float) -> float:
    """To digits that are the same on every machine, and that can be quoted."""
    return float(f"{age:.6g}")


def _stop(lives: np.ndarray, share: float, place: str) -> float:
    stop = _rounded(np.quantile(lives, 1 - share, method="inverted_cdf"))
    if abs((reached := np.mean(lives > stop * (1 + TIE))) - share) > NEAR:
        raise InputError(
            f"{place}, but many units fail at the very age {stop:g}, and a stop there censors {reached:.3g}. "
            'Use censoring = "random", or give stop.'
        )
    return stop


def _mean_withdrawal(lives: np.ndarray, share: float) -> float:
    """The mean of an exponential age of withdrawal. It comes before a life T with the chance 1 - exp(-T / mean)."""
    from scipy.optimize import brentq

    def excess(log_mean: float) -> float:
        return 1 - np.exp(-lives * np.exp(-log_mean)).mean() - share

    logs = np.log(lives[(lives > 0) & (lives < np.inf)])
    return _rounded(np.exp(brentq(excess, logs.min() - 5, logs.max() + 40, xtol=1e-9)))
