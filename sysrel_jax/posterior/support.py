"""What the records of a parametric posterior determine, what they leave to the prior, and so what may be judged."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from sysrel_jax.dependence.states import DependentSystem
from sysrel_jax.evidence.agreement import Conflicts, conflicts_between_levels, conflicts_with_fit, oldest_ages
from sysrel_jax.evidence.causes import Tally, confusion, suspects
from sysrel_jax.evidence.factors import block_factor
from sysrel_jax.evidence.pace import follows_oldest, range_of
from sysrel_jax.evidence.records import Records, always_in_use
from sysrel_jax.evidence.status import Status
from sysrel_jax.evidence.survivors import survivors_caps, watched_units
from sysrel_jax.model.exposure import distances_from_failures
from sysrel_jax.model.law import Beliefs, Law
from sysrel_jax.model.laws.stressed import SLOPE_SD
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.parameters import of_components, of_draws
from sysrel_jax.model.priors import own_beliefs
from sysrel_jax.numerics.arrays import Values, cached_on_host, constant, in_turn, namespace, sum_by
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.posterior.curves import STATIC, PosteriorDraws, for_each_data_set
from sysrel_jax.structure.reliability import evaluate, units_in_series

#: A slope in stress is open if the posterior keeps more than this share of its prior's sd.
OPEN_SLOPE = 0.25
#: A redundant block is worn out below this reliability, which is that of a pair whose parts have even chances.
WORN_OUT = 0.75
#: With fewer failures than this, the prior has a large say in a part's curve.
FEW_FAILURES = 3
#: One draw in this many is enough to check a posterior against its records.
THINNING = 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class SupportedDraws(PosteriorDraws):
    """Posterior draws together with the evidence behind them. Unless it says otherwise, a flag is one for each part.

    Attributes
    ----------
    calibrated
        Whether the default prior is the calibrated one, under which a part that never failed still has a bound.
    records, beliefs
        The records, and the numbers in the prior.
    """

    calibrated: bool = field(metadata=STATIC)
    records: Records
    beliefs: Beliefs

    @property
    @for_each_data_set
    def status(self) -> Values:
        """By node, how the estimate ended. It is ``NO_FAILURE`` or ``UNBOUNDED_SHAPE`` if no part's shape is fixed."""
        xp, own = namespace(self.sampler_status), self.sampler_status
        usable = (own == Status.OK) | (own == Status.NOT_CONVERGED)
        return xp.where(usable & self.hopeless, self.degenerate.max(), own)

    @property
    @for_each_data_set
    def identified(self) -> Values:
        """Whether the records, and not the prior, determine each node's curve: (nodes, times)."""
        return namespace(self.at).repeat(self.determined[:, None], len(self.at), axis=1)

    @for_each_data_set
    def bound(self, level: float = 0.95) -> Values:
        """The one-sided lower bound by which ``--require`` judges: (nodes, times).

        It is the draws' own quantile, or less where few units of a spline, or of an unfailed part, reached the age.
        """
        return self.bound_at(self.at, level)

    @property
    @for_each_data_set
    def judged(self) -> Values:
        """By time, whether the system's bound may be held against a requirement."""
        return self.judged_at(self.at)

    @for_each_data_set
    def meets(self, reliability: Any, level: float = 0.95) -> Values:
        """By time, the verdict of ``--require``: whether the system is shown to have this reliability."""
        return self.judged & (self.bound(level)[-1] >= reliability)

    @cached_on_host
    def degenerate(self) -> Values:
        """The status that says why the records cannot fix a part's shape, if nothing is stated of it."""
        xp, traits = namespace(self.counts), self.model.traits
        why = xp.where(self.counts.unbounded, Status.UNBOUNDED_SHAPE, Status.OK)
        why = xp.where(self.counts.possible_failures > 0, why, Status.NO_FAILURE)
        return xp.where(traits.open_shape & (traits.prior != "pooled"), why, Status.OK)

    @property
    def hopeless(self) -> Values:
        """Whether no part's curve can be fixed at all. The fitted prior can do so from any one failure."""
        estimated = self.model.traits.estimated  # if there is none, a group's factor is all that is unknown
        nothing = ((self.degenerate != Status.OK) | ~estimated).all() & estimated.any()
        return nothing if self.calibrated else nothing & (self.counts.possible_failures == 0).all()

    @cached_on_host
    def confused(self) -> Values:
        """For each pair of parts, whether no failure tells them apart. A known part is told by its curve."""
        estimated = self.model.traits.estimated
        return confusion(self.model.structure, self.records) & estimated & estimated[:, None]

    @cached_on_host
    def open_slopes(self) -> Values:
        """Whether a part's life in use rests on a slope in stress that its failures do not fix."""
        xp, records, traits = namespace(self.values), self.records, self.model.traits
        if "slopes" not in self.values:
            return xp.zeros(len(self.model.laws), bool)
        tested = range_of(records.stress, records.steps, records.count)
        failures = suspects(self.model.structure, records)[1].T * xp.where(records.failed, records.count, 0.0)
        at_one_level = distances_from_failures(records.stress / tested, failures)[1].any(axis=1)
        vague = (self.values["slopes"].std(axis=0) * tested > OPEN_SLOPE * SLOPE_SD).any(axis=1)
        failed_in_use = failures @ always_in_use(records) > 0
        if records.steps is not None:  # under one profile, only the family tells a higher stress from a greater age
            vague = vague | (follows_oldest(records).all(axis=1).any() & traits.open_shape)
        return (vague | (at_one_level & traits.has_life & (traits.prior == "calibrated"))) & ~failed_in_use

    @cached_on_host
    def by_prior(self) -> Values:
        """Whether the default prior decides a part's curve."""

        def of_group(law: Law, members: np.ndarray) -> Values:
            counts = Tally(*(values[members] for values in self.counts))
            return law.left_to_prior(of_components(self.values, members), counts, own_beliefs(self.beliefs, members))

        return self.model.by_component(of_group) | self.open_slopes

    @cached_on_host
    def stuck(self) -> Values:
        """By node, whether the sampler's check failed."""
        return self.status == Status.NOT_CONVERGED

    @property
    def converged(self) -> Values:
        """Whether the sampler can be trusted. Parts that cannot be told apart are expected to swap between chains."""
        swapping = (self._inside & self.confused.any(axis=1)).any(axis=1)
        return ~(self.stuck & ((self._by_item(1.0) > 0) | ~swapping)).any()

    @cached_on_host
    def determined(self) -> Values:
        """By node, whether the records decide its curve."""
        return ~self._undetermined(self.by_prior)

    @cached_on_host
    def unproven(self) -> Values:
        """Whether a part has an open shape, and no failure that is known to be its own. It may wear out sharply.

        Parts that only fail together, and often, are not: their records fix what they do together.
        """
        only_together = self.confused.any(axis=1) & (self.counts.possible_failures >= FEW_FAILURES)
        return (self.counts.own_failures == 0) & ~only_together & self._may_be_unproven

    @property
    def may_wear_out_sharply(self) -> Values:
        """Whether only the units that reached an age speak for a part there: it is unproven, or may take any shape."""
        return self.unproven | (self.model.traits.flexible & self._may_be_unproven)

    @cached_on_host
    def conflicts(self) -> Conflicts:
        """The items whose tests failed far more often than the other tests, or the fit itself, allow."""
        model, records, items = self.model, self.records, self.plan.items
        known = [law.known_curve for law in model.laws]
        found = conflicts_between_levels(
            model.structure, records, items, known, model.traits.ageless, self.at_one_age(0.95).factors
        )
        if model.stresses:
            return found
        ages, xp = oldest_ages(model.structure, records), namespace(records, self.values)
        of_items = xp.stack([self.as_recorded.reliability(ages[item][None], [item])[0, :, 0] for item in items])
        place = np.searchsorted(items, np.arange(len(ages))) % len(items)  # a node without rows can take any draws
        return found.joined(conflicts_with_fit(model.structure, records, 1 - of_items[place]))

    @property
    def as_recorded(self) -> Lives:
        """Enough draws to check the posterior against its records: of new units, with every part able to fail."""
        return Lives(self.model, of_draws(self.values, slice(None, None, THINNING)))

    def at_one_age(self, share: float) -> DependentSystem:
        """The structure, with each group's factor at some quantile of its draws and with every spare running."""
        xp = namespace(self.values)
        factors = {name: xp.quantile(constant(draws), share) for name, draws in self.factors.items()}
        return DependentSystem(self.model.structure, factors)

    def bound_at(self, at: Values, level: float) -> Values:
        """:meth:`bound` at other times."""
        draws = self.at_times(at)._curve_draws(None)
        from_draws = self._limits_of(draws, range(draws.shape[1]), 2 * level - 1)[0]
        return self._usable(namespace(from_draws).minimum(from_draws, self.caps_at(at, level)))

    def caps_at(self, at: Values, level: float) -> Values:
        """By node and time, the highest bound that the survivors of the parts that may wear out sharply allow."""
        xp, structure = namespace(self.values, at), self.model.structure
        if not (self.may_wear_out_sharply if xp is np else self._may_be_unproven).any():
            return xp.ones((len(structure.nodes), len(at)))

        def at_age(age: Values) -> Values:
            up = self.as_recorded.reliability(age[None], range(len(self.model.laws))).mean(axis=(1, 2))
            watched = watched_units(structure, self.records, age)
            # A part in series that nobody watched leaves the system unjudged, and its bound as the draws have it.
            capped = self.may_wear_out_sharply & ((watched @ np.array(structure.membership) > 0) | ~self._in_series)
            return survivors_caps(self.at_one_age(0.5), watched, xp.asarray(up), capped, self._inside[-1], level)

        return in_turn(at_age, at).T

    def judged_at(self, at: Values) -> Values:
        """:attr:`judged` at other times. A bound needs no failure of a part that was seen at that age."""
        xp, structure, counts = namespace(self.values, at), self.model.structure, self.counts
        sound = ~self.conflicts.found.any() & ~xp.isnan(self._usable(1.0))
        if not self.calibrated:
            return xp.repeat(sound & self.determined[-1], len(at))

        def at_age(age: Values) -> Values:
            watched = watched_units(structure, self.records, age) @ np.array(structure.membership) > 0
            sharp = self.may_wear_out_sharply
            reached = xp.where(sharp, watched, age <= counts.oldest * (1 + TIE))
            bounded = (counts.units > 0) & (reached | ~self.model.traits.open_shape) & ~self.open_slopes
            unbounded = (self.by_prior | sharp) & ~(bounded & ~counts.unbounded)
            return ~(self._undetermined(unbounded)[-1] | (unbounded & sharp & self._in_series).any())

        return sound & in_turn(at_age, at) & ~self.worn_out_at(at).any(axis=0)

    def worn_out_at(self, at: Values, up: Values = None) -> Values:
        """By part and time, whether it lies in a redundant block that has mostly failed, past its records.

        Such a block's reliability is nearly the sum of its parts'. Past the records each of those has a long upper
        tail, and the draws' lower limit of the sum is too high: about 14% of the time for a pair, in place of 5%.
        ``up`` may give the parts' mean reliabilities at these times.
        """
        xp, structure, has_life = namespace(self.values, at), self.model.structure, self.model.traits.has_life
        marked = xp.zeros((len(has_life), len(at)), bool)
        for vertex in self._redundant_blocks:
            block, members, _ = block_factor(structure, vertex)
            past = at > (self.counts.oldest * has_life)[members].max() * (1 + TIE)
            if xp is not np or past.any():
                up = self.at_times(at).reliability if up is None else up
                worn = past & (evaluate(block, up[members], 1 - up[members]).up[-1] < WORN_OUT)
                marked = marked | (np.isin(np.arange(len(has_life)), members)[:, None] & worn)
        return marked

    def lowered(self, lower: Values, up: Values, nodes: Sequence[int]) -> Values:
        """Some nodes' lower limits (nodes, times), made safe where they hold a block that is :meth:`worn_out_at`.

        There the limit is at most the node's reliability with every part at its own lower limit. The parts come first
        among the nodes, and ``up`` holds their mean reliabilities. Spares that wait are no sum of curves, and are left.
        """
        structure, count = self.model.structure, len(self.model.laws)
        waiting = {spares.vertex for spares in structure.standby}
        if not self.calibrated or waiting.issuperset(self._redundant_blocks):
            return lower
        xp = namespace(lower)
        running = ~np.isin(np.arange(count), [j for vertex in waiting for j in structure.members(vertex)])
        worn = (self._inside[list(nodes)] & running) @ self.worn_out_at(self.at, up)
        if xp is np and not worn.any():
            return lower
        system = self.at_one_age(0.5).sparing(self.conditions.without)
        together = system.at_one_age(lower[:count], 1 - lower[:count], nodes).up
        return xp.where(worn & (together < lower), together, lower)

    def _limits_of(
        self, draws: Values, nodes: Sequence[int], level: float, band: str = "quantile"
    ) -> tuple[Values, Values]:
        lower, upper = super()._limits_of(draws, nodes, level, band)
        if not self._redundant_blocks:
            return lower, upper
        return self.lowered(lower, constant(draws[:, : len(self.model.laws)]).mean(axis=0), nodes), upper

    @property
    def _redundant_blocks(self) -> list[int]:
        """The vertices of the blocks that are not in series, and hold at least two parts that age."""
        structure, has_life = self.model.structure, self.model.traits.has_life
        gates = enumerate(structure.gates, len(structure.units))
        return [
            vertex for vertex, gate in gates if not gate.is_series and has_life[structure.members(vertex)].sum() > 1
        ]

    @property
    def _may_be_unproven(self) -> np.ndarray:
        traits = self.model.traits
        return traits.open_shape & (traits.prior == "calibrated") & self._inside[-1] & (not self.model.stresses)

    @property
    def _in_series(self) -> np.ndarray:
        """Whether the failure of one of a part's units alone can end the system."""
        return units_in_series(self.model.structure) > 0

    @property
    def _blocks_speak_for_themselves(self) -> Values:
        """Whether a block's own failures determine its curve, even if they leave some of its parts open."""
        return ~self.open_slopes.any() & (not self.conditions.without)

    def _by_item(self, chosen: Any) -> Values:
        return sum_by(self.records.item, self.records.count * chosen, len(self.model.structure.nodes))

    def _undetermined(self, parts: Values) -> Values:
        """The nodes that hold any of these parts or a confused one, and have no failures of their own to go by."""
        has_own = (self._by_item(self.records.failed) > 0) & (self._inside.sum(axis=1) > 1)
        holds_any = (self._inside & (parts | self.confused.any(axis=1))).any(axis=1)
        return self.stuck | (holds_any & ~(has_own & self._blocks_speak_for_themselves))
