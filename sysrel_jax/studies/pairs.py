"""Differences between methods on the same data sets, whose Monte Carlo errors are far below those of either method."""

from collections.abc import Mapping, Sequence

import numpy as np

from sysrel_jax.studies.batches import Chunk
from sysrel_jax.studies.labels import ESTIMATOR_KEYS
from sysrel_jax.studies.moments import Moments, Totals, moments
from sysrel_jax.studies.scores import SCORE
from sysrel_jax.studies.summary_types import BAND_SCORES


def versus(key: str) -> str:
    """The prefix of the totals that hold differences from the scenario with this key."""
    return f"versus {key}:"


def rivals(settings: Sequence[Mapping[str, object]]) -> list[list[int]]:
    """The scenarios in sets whose settings differ only in the method or the estimator, and perhaps in their names."""
    found: dict[str, list[int]] = {}
    for i, own in enumerate(settings):
        shared = sorted((key, repr(value)) for key, value in own.items() if key not in ("name", *ESTIMATOR_KEYS))
        found.setdefault(repr(shared), []).append(i)
    return list(found.values())


def against(totals: Totals, key: str) -> Totals:
    """The differences from one scenario that some totals hold, by score."""
    return {name.removeprefix(versus(key)): each for name, each in totals.items() if name.startswith(versus(key))}


def pair_up(chunks: Mapping[str, Chunk]) -> None:
    """Give each of some rivals' chunks, which are by key, its differences from each of the others.

    Both chunks of a pair hold them, so that either can be run again alone. A pair that was not run together needs the
    values of both, and is left out without them.
    """
    listed = list(chunks.items())
    for i, (key, chunk) in enumerate(listed):
        for other_key, other in listed[:i]:
            gaps = against(chunk.totals, other_key) or _reversed(against(other.totals, key))
            if not gaps and chunk.values and other.values:
                gaps = _differences(chunk.values, other.values)
            chunk.totals.update({versus(other_key) + name: each for name, each in gaps.items()})
            other.totals.update({versus(key) + name: each for name, each in _reversed(gaps).items()})


def _reversed(gaps: Totals) -> Totals:
    return {name: each if name == "fitted" else each._replace(mean=-each.mean) for name, each in gaps.items()}


def _differences(values: Mapping[str, np.ndarray], other: Mapping[str, np.ndarray]) -> Totals:
    """The moments of some replicates' scores minus the other's, where both were fitted. ``compared`` counts all."""
    first, second, both = _compared(values), _compared(other), values["fitted"] & other["fitted"]
    gaps = {name: v - second[name] for name, v in first.items() if name in second and v.shape == second[name].shape}
    return {"compared": Moments(np.array(len(both), float), np.zeros(()), np.zeros(()))} | {
        name: Moments(*(moment[0] for moment in moments(gap[None], both[None])))
        for name, gap in (gaps | {"fitted": np.ones(len(both))}).items()
    }


def _compared(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    found = {name: value for name, value in values.items() if name in BAND_SCORES or name.startswith(SCORE)}
    if (error := values.get("error")) is not None:
        found |= {"bias": error, "mae": np.abs(error), "mse": error**2}
    return found
