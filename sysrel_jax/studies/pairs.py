"""Differences between methods on the same data sets, whose Monte Carlo errors are far below those of either method."""

from collections.abc import Mapping, Sequence

import numpy as np

from sysrel_jax.studies.moments import Moments, Totals, moments
from sysrel_jax.studies.scores import BAND_SCORES, SCORE


def versus(scenario: int) -> str:
    """The prefix of the totals that hold differences from this scenario."""
    return f"versus {scenario}:"


def rivals(settings: Sequence[Mapping[str, object]]) -> list[list[int]]:
    """The scenarios in sets whose settings differ only in the method or the estimator."""
    found: dict[str, list[int]] = {}
    for i, own in enumerate(settings):
        shared = sorted((key, repr(value)) for key, value in own.items() if key not in ("method", "estimator"))
        found.setdefault(repr(shared), []).append(i)
    return list(found.values())


def differences(values: Mapping[str, np.ndarray], other: Mapping[str, np.ndarray], place: int) -> Totals:
    """The moments of some replicates' scores minus those of scenario ``place``, where both were fitted."""
    first, second, both = _compared(values), _compared(other), values["fitted"] & other["fitted"]
    gaps = {name: v - second[name] for name, v in first.items() if name in second and v.shape == second[name].shape}
    return {
        versus(place) + name: Moments(*(moment[0] for moment in moments(gap[None], both[None])))
        for name, gap in (gaps | {"fitted": np.ones(len(both))}).items()
    }


def _compared(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    found = {name: value for name, value in values.items() if name in BAND_SCORES or name.startswith(SCORE)}
    if (error := values.get("error")) is not None:
        found |= {"bias": error, "mae": np.abs(error), "mse": error**2}
    return found
