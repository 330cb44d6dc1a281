"""Does the stress law hold, and is the shape the same at every level?"""

import math
from typing import NamedTuple

import numpy as np

from sysrel_jax.methods.parametric.maximum import FactorModel, MaximumLikelihood
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.posterior.maximum import HOST_SIZE

#: The checks are made for at most this many distinct levels.
MOST_LEVELS = 20


class StressCheck(NamedTuple):
    """Likelihood-ratio p-values of the law against a free scale at each level, and of one shape against many.

    Each is NaN where the levels are too few to test it. ``departs`` holds the terms of the level that fits worst.
    """

    members: tuple[int, ...]
    law: float
    shape: float
    departs: np.ndarray | None


def check_stress_model(maximum: MaximumLikelihood) -> list[StressCheck]:
    """The checks of each block. They take an averaged part, or a spline, to be Weibull."""
    blocks = (block._replace(model=block.model.with_plain_families()) for block in maximum.blocks)
    return [_check_block(block) for block in blocks if block.model.traits.has_life.any() and block.records.failed.any()]


def _check_block(block: FactorModel) -> StressCheck:
    records, holders = block.records, block.model.holders
    levels, level = np.unique(records.stress, axis=0, return_inverse=True)
    scales, level = int(holders["log_scale"].sum()), level.ravel()
    if records.steps is not None or len(levels) > MOST_LEVELS or scales * (len(levels) + 2) > HOST_SIZE:
        return StressCheck(block.members, math.nan, math.nan, None)
    indicators = np.eye(len(levels))[level]
    failed = np.flatnonzero((records.count * records.failed) @ indicators)

    def p_value(general: float, special: float, freedom: int) -> float:
        return (
            float(special_functions().chdtrc(freedom, max(2 * (general - special), 0.0))) if freedom > 0 else math.nan
        )

    law, departs = math.nan, None
    if len(failed) > block.model.stresses + 1:
        free_scales = block.with_stress(indicators[:, 1:]).maximum().log_likelihood
        law = p_value(free_scales, block.maximum().log_likelihood, scales * (len(failed) - 1 - block.model.stresses))
        excused = (block.with_stress(np.column_stack([records.stress, column])) for column in indicators.T)
        departs = levels[np.argmax([one.maximum().log_likelihood for one in excused])]

    alone = {i: block.with_stress(None, level == i).maximum() for i in failed}
    fitted, shape = [i for i, best in alone.items() if best.exists], math.nan
    if len(fitted) > 1:
        common = block.with_stress(indicators[:, fitted[1:]], np.isin(level, fitted)).maximum().log_likelihood
        shape = p_value(
            sum(alone[i].log_likelihood for i in fitted),
            common,
            int(np.sum(block.model.coordinates.get("log_shape", 0))) * (len(fitted) - 1),
        )
    return StressCheck(block.members, law, shape, departs)
