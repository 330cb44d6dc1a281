"""Where a redundant block's lower limit cannot be trusted.

Once its parts have mostly failed, the block's reliability is nearly the sum of theirs. Past the records each of those
has a long upper tail, and the sum's lower limit is too high: about 14% of the time for a pair, in place of 5%.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrel_jax.estimators._parametric.model import Model
from sysrel_jax.evidence.factors import block_factor
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.reliability import evaluate

if TYPE_CHECKING:
    from sysrel_jax.methods.parametric.posterior import DrawPosterior

#: A block is worn out below this reliability, which is that of a pair whose parts have even chances.
WORN_OUT = 0.75


def redundant_blocks(model: Model) -> list[int]:
    """The gates that can lose an input, and hold at least two estimated parts that age."""
    structure, ageing = model.structure, model.free.log_scale
    gates = enumerate(structure.gates, len(structure.units))
    return [vertex for vertex, gate in gates if not gate.is_series and ageing[structure.members(vertex)].sum() > 1]


def worn_out_parts(fit: DrawPosterior, time: float) -> np.ndarray:
    """Whether each component lies in a redundant block that has mostly failed by an age past its records."""
    oldest = fit.counts.oldest * fit.model.free.log_scale
    blocks = [
        vertex
        for vertex in redundant_blocks(fit.model)
        if time > oldest[fit.structure.members(vertex)].max() * (1 + TIE)
    ]
    marked = np.zeros(len(oldest), bool)
    if not blocks:
        return marked
    up = fit.mean(np.array([time]))[:, 0]
    for vertex in blocks:
        structure, members, _ = block_factor(fit.structure, vertex)
        marked[members] |= evaluate(structure, up[members], 1 - up[members]).up[-1] < WORN_OUT
    return marked
