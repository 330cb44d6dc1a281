"""Maximum likelihood. It runs in NumPy for one fit, and under JAX in a batch."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.terms import Evidence
from sysrel_jax.inference.modes import STENCIL_SIZE, by_gradients, by_stencil, descend, dispersed_starts, one_by_one
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named
from sysrel_jax.model.priors import exposure_in, values_at
from sysrel_jax.numerics.arrays import Values, namespace

#: Up to this many unknowns, NumPy's differences are quicker than compiling a gradient.
HOST_SIZE = 30
#: A likelihood that is flatter than this in some direction has no maximum to speak of. Coordinates are of order 1.
FLATTEST = 1e-3
#: The search aims at this Newton decrement, and has found a maximum if it gets below that one.
AIM, ACCEPTED = 1e-9, 1e-4


class Maximum(NamedTuple):
    """The best parameters found and their log likelihood, which approaches its bound even if no maximum ``exists``."""

    values: Named
    log_likelihood: Any
    exists: Any


def maximise(model: Model, evidence: Evidence, counts: Tally, items: Sequence[int]) -> Maximum:
    """The maximum likelihood, as the best of a few searches.

    A single part needs only one, and a large model can afford only one.
    """
    xp, size = namespace(evidence), model.size
    seen, likelihood = exposure_in(model, evidence, counts), log_likelihood(model, evidence, items)

    def potential(points: Any) -> Values:
        return -likelihood(values_at(model, seen, None, points)[0])

    expand = (by_stencil if size <= HOST_SIZE or xp is np else by_gradients)(potential, size)
    search = partial(descend, expand, least_curvature=FLATTEST**2, tolerance=AIM)
    starts = dispersed_starts(size, len(model.laws) > 1 and size <= STENCIL_SIZE)[:3]
    modes = one_by_one(search, xp.asarray(starts))
    best = jax.tree.map(lambda leaf: leaf[xp.argmin(modes.potential)], modes)
    curved = xp.sum(best.axes**2, axis=0).max() < 1 / FLATTEST
    degenerate = (counts.unbounded & model.coordinates.get("log_shape", False)).any()
    exists = curved & (best.decrement < ACCEPTED) & ~degenerate
    return Maximum(values_at(model, seen, None, best.place)[0], -best.potential, exists)
