"""Does the stress law hold, and is the shape the same at every level?"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysrel_jax.estimators._parametric.maximum import HOST_SIZE
from sysrel_jax.methods.parametric.maximum import Block, MaximumLikelihood
from sysrel_jax.methods.stress import LAWS
from sysrel_jax.numerics.arrays import special_functions

if TYPE_CHECKING:
    from sysrel_jax.methods.parametric.posterior import DrawPosterior

#: The checks are made for at most this many distinct levels.
MOST_LEVELS = 20
#: The share of fits that are told of a life that rises with stress when the stresses have no effect at all.
FALSE_RISES = 0.025


class StressCheck(NamedTuple):
    """Likelihood-ratio p-values of the law against a free scale at each level, and of one shape against many.

    Each is NaN where the levels are too few to test it. ``departs`` holds the terms of the level that fits worst.
    """

    members: tuple[int, ...]
    law: float
    shape: float
    departs: np.ndarray | None


def check_stress_model(maximum: MaximumLikelihood) -> list[StressCheck]:
    """Under ``average`` the checks take the parts to be Weibull."""
    blocks = (block._replace(model=block.model.with_family("weibull")) for block in maximum.blocks)
    return [_check_block(block) for block in blocks if block.model.free.log_scale.any() and block.records.failed.any()]


def _check_block(block: Block) -> StressCheck:
    records, free = block.records, block.model.free
    levels, level = np.unique(records.stress, axis=0, return_inverse=True)
    scales, level = int(free.log_scale.sum()), level.ravel()
    if len(levels) > MOST_LEVELS or scales * (len(levels) + 2) > HOST_SIZE:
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
            sum(alone[i].log_likelihood for i in fitted), common, int(free.log_shape.sum()) * (len(fitted) - 1)
        )
    return StressCheck(block.members, law, shape, departs)


def rising_lives(fit: "DrawPosterior") -> Iterator[str]:
    """A warning for each stress under which some part clearly lasts longer as the level rises."""
    stressed = fit.model.flags(lambda part: part.has_scale)
    doubt = FALSE_RISES / max(stressed.sum() * len(fit.options.stress), 1)
    for i, (name, law) in enumerate(fit.options.stress.items()):
        term, use = LAWS[law].term, fit.options.use[name]
        direction = np.sign(term(use + abs(use) + 1) - term(use))  # whether the law's term rises with the level
        shortening = (direction * np.asarray(fit.parameters.slopes)[:, :, i] <= 0).mean(axis=0)
        if (rising := stressed & (shortening < doubt)).any():
            yield (
                f"The life of {fit.named(rising)} rises with {name}: units lasted longer at the higher levels, "
                "whereas a stress shortens life. Check that the column is the one meant, and that its levels were "
                "not swapped or inverted. If a higher level is indeed milder, the results stand."
            )
