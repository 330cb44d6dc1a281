"""The posterior density of any model, in the coordinates in which it is sampled."""

import math
from collections.abc import Sequence
from functools import partial

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.condense import Capacity, condense
from sysrel_jax.evidence.terms import Evidence, Terms
from sysrel_jax.model.law import Beliefs
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import LOG_LEVEL, Named, of_draws
from sysrel_jax.model.priors import cuts_of, exposure_in, log_levels, log_prior, values_at
from sysrel_jax.model.shared import with_stated_factors
from sysrel_jax.numerics.arrays import Values, in_turn, namespace

#: The most rows whose likelihood is found at once.
BLOCK = 2**13
#: The most draws times parts times ages whose hazards are found at once.
LEVEL_TERMS = 2**22


class CondensedDensity:
    """The density of a model for some evidence, condensed to a ``capacity``. ``items`` are the nodes that have rows.

    It is ``complete`` if the capacity holds every unit.
    """

    dtype = np.float64

    def __init__(
        self, model: Model, full: Evidence, capacity: Capacity, counts: Tally, beliefs: Beliefs, items: Sequence[int]
    ) -> None:
        cuts = cuts_of(model, beliefs, full)
        self.model, self.full, self.beliefs, self.items = model, full, beliefs, items
        self.evidence, self.complete = condense(full, capacity.split_by(cuts), cuts)
        self.seen, self.likelihood = (
            exposure_in(model, self.evidence, counts),
            log_likelihood(model, self.evidence, items),
        )

    def log_density(self, points: Values) -> Values:
        """The log posterior density of a sampler's points (..., unknowns), less a constant."""
        values, log_jacobian = values_at(self.model, self.seen, self.beliefs, points)
        return self.log_posterior(values) + log_jacobian

    def values(self, points: Values, with_levels: bool) -> Named:
        """The parameters at some points (draws, unknowns); and each one's ``LOG_LEVEL`` if it is wanted."""
        values = values_at(self.model, self.seen, self.beliefs, points)[0]
        if not with_levels:
            return values
        # All the draws at all the ages at once would fill memory.
        places = np.minimum(_blocks(len(points), LEVEL_TERMS / self.seen.weights.size), len(points) - 1)
        levels = in_turn(partial(log_levels, self.model, self.seen), of_draws(values, places))
        return values | {LOG_LEVEL: levels.reshape(-1, levels.shape[-1])[: len(points)]}

    def log_posterior(self, values: Named) -> Values:
        """The log posterior density of some draws of the parameters, less a constant."""
        of_records = self.likelihood(with_stated_factors(self.model, self.beliefs, values))
        return of_records + log_prior(self.model, self.seen, self.beliefs, values).sum(axis=-1)

    def errors(self, values: Named) -> Values:
        """For some draws, the exact log likelihood less the condensed one. If that serves well, it is a constant.

        Only points and entries are approximated. The other terms are merged where they are equal, which is exact.
        """
        xp, (points, entries, _, _) = namespace(self.full), self.evidence
        every_point, every_entry = self.full.points, None if entries is None else self.full.entries
        if points is every_point and entries is every_entry:
            return xp.zeros(len(values["log_scale"]))

        def likelihood(points: Terms, entries: Terms | None) -> Values:
            evidence = Evidence(points, entries, None, None)
            return log_likelihood(self.model, evidence, self.items)(
                with_stated_factors(self.model, self.beliefs, values)
            )

        by_block = in_turn(likelihood, _in_blocks(every_point), every_entry and _in_blocks(every_entry))
        return by_block.sum(axis=0) - likelihood(points, entries)


def _blocks(count: int, most: float) -> np.ndarray:
    """The numbers from 0 in equal rows of about ``most`` or fewer, which hold at least ``count`` of them."""
    blocks = min(math.ceil(count / most), count)
    return np.arange(blocks * math.ceil(count / blocks)).reshape(blocks, -1)


def _in_blocks(terms: Terms) -> Terms:
    """Terms with a new first axis of equal blocks. The last is filled up with rows that count for nothing."""
    rows = len(terms.count)
    places = _blocks(rows, BLOCK)
    filled = jax.tree.map(lambda column: column[np.minimum(places, rows - 1)], terms)
    return filled._replace(count=filled.count * (places < rows))
