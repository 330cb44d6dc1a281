"""Lives that no two-parameter family follows, and the records of systems that are made of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

Table = dict[str, np.ndarray]
AGES = np.geomspace(1e-9, 1e5, 20_001)
#: Each truth's reliability at those ages.
TRUTHS = {
    "Weibull": np.exp(-(AGES**1.5)),
    "lognormal": stats.lognorm.sf(AGES, 0.8),
    "bathtub": np.exp(-0.2 * AGES**0.5 - AGES**5),
    "a weak tenth": 0.1 * np.exp(-((AGES / 0.1) ** 2)) + 0.9 * np.exp(-(AGES**4)),
    "a threshold": np.exp(-(np.maximum(AGES - 0.5, 0) ** 1.5)),
}
#: Five parts, none of them Weibull; and five that are.
MIXED = [
    TRUTHS["bathtub"],
    TRUTHS["lognormal"],
    TRUTHS["a weak tenth"],
    np.exp(-0.3 * AGES**0.7 - (AGES / 1.2) ** 4),
    stats.fisk.sf(AGES, 3),
]
WEIBULLS = [
    np.exp(-((AGES / scale) ** shape)) for shape, scale in [(1.5, 0.9), (2, 1.1), (2.5, 0.8), (1.2, 1.2), (3, 1)]
]
#: Systems of the parts a to e, by their minimal paths. The last is Fig. 8 of Polpo, Sinha and Pereira (2013).
PAIR, THREE, BRIDGE, FIVE_PARTS = ["ab"], ["abc"], ["ad", "be", "ace", "bcd"], ["acd", "bcd", "ae", "be"]


def ages_at(truth: np.ndarray, shares: Any) -> np.ndarray:
    """The ages by which these shares have failed."""
    return np.interp(shares, 1 - truth, AGES)


def parts_of(paths: Sequence[str]) -> list[str]:
    """The names of a system's parts, in order."""
    return sorted(set("".join(paths)))


def structure_of(paths: Sequence[str]) -> str:
    """A system as a user would write it."""
    texts = [f"series({', '.join(path)})" for path in paths]
    return texts[0] if len(texts) == 1 else f"parallel({', '.join(texts)})"


def system_lives(
    rng: np.random.Generator, paths: Sequence[str], truths: Sequence[np.ndarray], units: int, masked: float = 0.0
) -> Table:
    """Systems that ran until they failed, each with the part that ended it, except in a ``masked`` share."""
    names = parts_of(paths)
    lives = {name: ages_at(truth, rng.uniform(size=units)) for name, truth in zip(names, truths, strict=False)}
    time = np.max([np.min([lives[name] for name in path], axis=0) for path in paths], axis=0)
    cause = np.array(names)[np.argmax([lives[name] == time for name in names], axis=0)]
    return {"time": time, "cause": np.where(rng.uniform(size=units) < masked, "?", cause)}
