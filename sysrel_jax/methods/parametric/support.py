"""What the records of a parametric fit determine, what they leave to the prior, and so what may be judged."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sysrel_jax.estimators._parametric.model import KNOWN, ONE_SHOT
from sysrel_jax.estimators._parametric.priors import (
    CALIBRATED_SD,
    FITTED_SD,
    SLOPE_SD,
    degeneracy,
    takes_added_failures,
)
from sysrel_jax.estimators.gamma_prior import LEAST_WEIGHT
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.causes import confused_parts, tally
from sysrel_jax.evidence.survivors import survivors_caps, watched_units
from sysrel_jax.methods.parametric.redundancy import worn_out_parts
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.reliability import birnbaum

if TYPE_CHECKING:
    from sysrel_jax.methods.parametric.posterior import DrawPosterior

#: The prior decides a parameter if more than this share of its variance is left.
PRIOR_SHARE = 0.5
#: A slope is open if more than this share of its prior's sd is left.
OPEN_SLOPE = 0.25


class Support:
    """How far a fit rests on its records. An array holds a flag for each part, or for each node where it says so."""

    def __init__(self, fit: DrawPosterior) -> None:
        self.fit, self.model, self.method = fit, fit.model, fit.method
        self.structure, self.records = fit.structure, fit.records

    @cached_property
    def inside(self) -> np.ndarray:
        """Whether each node holds each component that is not taken as perfect."""
        kept = [name not in self.method.without for name in self.structure.components]
        return np.array(self.structure.membership) & kept

    @cached_property
    def degenerate(self) -> np.ndarray:
        """For each part, the status that says why the records cannot fix its shape."""
        return degeneracy(self.model, self.fit.counts)

    @property
    def hopeless(self) -> bool:
        """Whether there is no curve to report at all."""
        return self.fit.state["status"][-1] in (Status.NO_FAILURE, Status.UNBOUNDED_SHAPE)

    @cached_property
    def open_shapes(self) -> np.ndarray:
        """The parts that have a shape, of which the user has said nothing."""
        return self.model.flags(lambda part: part.has_shape and not part.stated_shape)

    @cached_property
    def confused(self) -> list[list[int]]:
        """Sets of parts that no failure tells apart. A known part is told by its curve."""
        told = self.model.flags(lambda part: part.family == KNOWN)
        groups = ([j for j in group if not told[j]] for group in confused_parts(self.structure, self.records))
        return [group for group in groups if len(group) > 1]

    @property
    def confused_members(self) -> list[int]:
        return [j for group in self.confused for j in group]

    @cached_property
    def by_prior(self) -> np.ndarray:
        """The parts without a guess that never failed, or whose posterior is hardly narrower than the prior."""
        model, counts = self.model, self.fit.counts
        unguessed = model.flags(lambda part: part.has_scale and part.scale_prior in ("calibrated", "normal"))
        untried = (counts.units == 0) & model.flags(lambda part: part.family == ONE_SHOT)
        untried &= takes_added_failures(model, self.fit.prior)
        return (unguessed & (self._vague() | (counts.possible_failures == 0))) | untried | self.open_slopes

    def _vague(self) -> np.ndarray:
        """The parts whose posterior keeps most of the default prior's variance."""
        prior, parameters = self.fit.prior, self.fit.parameters
        weights = np.array([max(prior.of(name).weight or 0, LEAST_WEIGHT) for name in self.structure.components])
        if self.method.base_prior == "fitted":
            covariances = np.array([np.cov(theta.T) for theta in parameters.theta.swapaxes(0, 1)])
            relative = covariances / np.outer(FITTED_SD, FITTED_SD)
            narrowest = np.where(self.open_shapes, np.linalg.eigvalsh(relative)[:, 0], relative[:, 1, 1])
            return narrowest * weights > PRIOR_SHARE
        left = parameters.log_shape.var(axis=0) * np.minimum(weights, 1.0) / CALIBRATED_SD**2
        return self.open_shapes & ((left > PRIOR_SHARE) | self.fit.counts.unbounded)

    @cached_property
    def open_slopes(self) -> np.ndarray:
        """The parts whose life in use rests on a slope that the records do not fix."""
        slopes, records = self.fit.parameters.slopes, self.records
        if slopes is None:
            return np.zeros(len(self.model.parts), bool)
        tested_range = np.ptp(records.stress[records.count > 0], axis=0)
        vague = slopes.std(axis=0) * tested_range > OPEN_SLOPE * SLOPE_SD
        in_use = records._replace(count=records.count * ~records.stress.any(axis=1))
        return vague.any(axis=1) & (tally(self.structure, in_use).possible_failures == 0)

    @cached_property
    def stuck(self) -> np.ndarray:
        """The nodes on which the sampler's check failed."""
        return self.fit.state["status"] == Status.NOT_CONVERGED

    @property
    def converged(self) -> bool:
        """Parts that cannot be told apart are expected to swap between chains; they are flagged instead."""
        swapping = self.inside[:, self.confused_members].any(axis=1)
        tested = np.isin(np.arange(len(self.inside)), self.fit.job.table.items)
        return not np.any(self.stuck & (tested | ~swapping))

    @cached_property
    def determined(self) -> np.ndarray:
        """The nodes whose curves the records decide."""
        return ~self._undetermined(self.by_prior)

    def _undetermined(self, parts: np.ndarray) -> np.ndarray:
        """The nodes that hold any of these parts or a confused one, and have no failures of their own to go by."""
        parts = parts.copy()
        parts[self.confused_members] = True
        failures = np.bincount(self.records.item, self.records.failed * self.records.count, len(self.inside))
        own = (failures > 0) & (self.inside.sum(axis=1) > 1)
        own &= not (self.method.engine == "em" or self.method.without or self.open_slopes.any())
        return self.stuck | ((self.inside & parts).any(axis=1) & ~own)

    def can_judge(self, time: float) -> bool:
        """A lower bound needs no failure of a part whose units were watched at that age, or whose shape is stated."""
        if self.fit.conflicts.found.any():
            return False
        if self.method.base_prior == "fitted":
            return bool(self.determined[-1])
        counts = self.fit.counts
        reached = np.where(self.unproven, self._watched(time), time <= counts.oldest * (1 + TIE))
        bounded = (counts.units > 0) & (reached | ~self.open_shapes) & ~self.open_slopes & ~counts.unbounded
        unbounded = self.by_prior & ~bounded
        perfect = np.ones(len(self.model.parts))
        critical = birnbaum(self.structure, perfect, 0 * perfect) > 0
        doubtful = (unbounded & self.unproven & critical).any() or worn_out_parts(self.fit, time).any()
        return not (self._undetermined(unbounded)[-1] or doubtful)

    @cached_property
    def unproven(self) -> np.ndarray:
        """The parts that never failed, and whose shape is open. Any may wear out sharply."""
        unfailed = self.by_prior & (self.fit.counts.possible_failures == 0) & self.inside[-1]
        applies = self.method.base_prior == "calibrated" and not self.model.stresses
        return self.open_shapes & unfailed & applies

    def _watched(self, time: float) -> np.ndarray:
        return watched_units(self.structure, self.records, time) @ np.array(self.structure.membership) > 0

    @quietly
    def fewest_outliving(self, time: float) -> float:
        """Younger units say nothing of a sharp wear-out, so an unproven part has only those watched at the age."""
        capped, level = self.unproven & self._watched(time), self.fit.options.level
        if not capped.any():
            return np.inf
        up = np.asarray(self.fit.as_recorded.reliability(np.array([time]), range(len(capped)))).mean(axis=(1, 2))
        watched = watched_units(self.structure, self.records, time)
        cap = survivors_caps(self.structure, watched, up, self.inside[-1], level)[capped].min()
        return float(np.log1p(-level) / np.log(cap)) if cap < 1 else np.inf
