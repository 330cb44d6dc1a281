"""A parametric fit. It samples once; every later question is answered from the draws, in NumPy."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import with_survivors
from sysrel_jax.evidence.survivors import watched_units
from sysrel_jax.inference.draws import Interval, quantile_influence, systematic_sample
from sysrel_jax.methods.drawn import Drawing, DrawnPosterior
from sysrel_jax.methods.drawn_lives import DrawnLives, LivesByLaw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Curves, Method, prior_for
from sysrel_jax.methods.parametric import cautions
from sysrel_jax.methods.parametric.batched import FEWEST_CURVES, find_curves, find_maxima
from sysrel_jax.methods.parametric.describe import describe_model, describe_parts
from sysrel_jax.methods.parametric.findings import Findings
from sysrel_jax.methods.parametric.misfit import SWITCH_MARGIN
from sysrel_jax.methods.parametric.stored import stored_arrays
from sysrel_jax.methods.parametric.wear import with_doubt_of_wear
from sysrel_jax.methods.particulars import MethodFacts, NodeDetails
from sysrel_jax.methods.posterior import Derivatives, Posterior, run_compiled
from sysrel_jax.methods.runtime import call, quietly
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.parameters import of_draws
from sysrel_jax.model.priors import added_failures, condensed, exposure_in, log_levels
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.sampling_plan import ORDERS, QUADRATURE, slowest_sampler
from sysrel_jax.posterior.thin_modes import THIN_MODE_FAILURES
from sysrel_jax.structure.reliability import birnbaum, units_in_series

#: Times are evaluated this many at once, which bounds the memory.
TIMES = 32
#: Reweighted draws stand in for a new run of NUTS while this many are effective.
REWEIGHTED = 800
#: The derivative in a stated factor is a difference over this share of it on either side.
NUDGE = 0.02
#: A change in a reliability that is small against its limits, and large against rounding.
SMALL_STEP = 1e-7
#: A part can be the bottleneck with at most this many failures, and this share of the best tested part's units.
THIN_FAILURES, THIN_SHARE = 2, 0.5


class ParametricPosterior(DrawnPosterior):
    """A :class:`ParametricEstimate` as questions ask of it. It adds no rule of its own to the bound or the verdict."""

    def __init__(self, method: Drawing, job: Job, estimate: ParametricEstimate) -> None:
        self._sampled, estimate = estimate, with_doubt_of_wear(estimate, job)
        super().__init__(method, job, estimate)
        self.estimate, self.findings = estimate, Findings(method, job, estimate)
        self._reported: Sequence[np.ndarray] | None = None  # the curves at the job's times and level, once known

    @property
    def engine(self) -> str:
        return QUADRATURE if slowest_sampler(self.estimate.model, self.estimate.plan) == QUADRATURE else "joint"

    @cached_property
    def state(self) -> ParametricEstimate:
        """Compiled functions of the draws must not depend on the number of rows."""
        return replace(self.estimate, records=None)

    def refusal(self) -> InputError | None:
        if not self.estimate.hopeless:
            return None
        remedy = (
            "Give a prior: a guess, as in --prior 'weibull(shape=2, scale=900)', "
            "or a range for the shape in a model file."
        )
        if self.estimate.model.traits.flexible.any():
            remedy = "Use --method auto, with no spline, for the bound that the survivors give."
        why = cautions.WHY_DEGENERATE[self.estimate.degenerate.max()]
        return InputError(f"The records cannot fix a {self.method.name} curve: {why}. {remedy}")

    @quietly
    def clear_misfits(self) -> list[int]:
        """The components whose records a spline would follow so much better that the default takes one."""
        return np.flatnonzero(self.findings.spline_margins > SWITCH_MARGIN).tolist()

    def save(self) -> dict[str, np.ndarray]:
        return stored_arrays(self._sampled)

    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        if level is not None or not np.array_equal(at, self.job.times):
            mean, lower, upper, sd = self._curves(at, level or self.options.level)
        else:
            mean, lower, upper, sd = self._reported = self._reported or self._curves(at, self.options.level)
        identified = np.repeat(self.estimate.determined[:, None], len(at), axis=1)
        return Curves(mean, self.estimate.sampler_status.max(), identified, lower, upper, sd)

    @quietly
    def _curves(self, at: np.ndarray, level: float) -> Sequence[np.ndarray]:
        blocks = [one.curves(level, with_sd=True) for one in self._in_blocks(at)]
        return [np.hstack(pieces) for pieces in zip(*blocks, strict=True)]

    @quietly
    def mean(self, at: np.ndarray) -> np.ndarray:
        if self._reported and np.array_equal(at, self.job.times):
            return self._reported[0]
        return np.hstack([one.reliability for one in self._in_blocks(at)])

    @quietly
    def draws(self, at: np.ndarray) -> np.ndarray:
        return np.concatenate([one.draws for one in self._in_blocks(at)], axis=-1)

    @property
    def drawn_lives(self) -> DrawnLives:
        return LivesByLaw(self.estimate.lives)

    def _in_blocks(self, at: np.ndarray) -> list[ParametricEstimate]:
        return [self.estimate.at_times(block) for block in _blocks_of(at)]

    @quietly
    def bound(self, time: float) -> float:
        return float(self.estimate.bound_at(np.array([time]), self.options.level)[-1, 0])

    @quietly
    def can_judge(self, time: float) -> bool:
        wear = self.job.table.wear
        return (wear is None or wear.came_near) and bool(self.estimate.judged_at(np.array([time]))[0])

    @quietly
    def cap_after(self, tests: Sequence[tuple[int, int, bool]], time: float) -> float:
        """The cap is 0 while no unit of a part in series that may wear out sharply has reached the age."""
        records, counts, membership = self.estimate.records, self.estimate.counts, np.array(self.structure.membership)
        for item, units, has_failed in tests:
            records = with_survivors(records, item, time, units)
            if has_failed and membership[item].sum() == 1:
                counts = counts._replace(own_failures=counts.own_failures + membership[item])
        later = replace(self.estimate, records=records, counts=counts)
        unwatched = watched_units(self.structure, records, time) @ membership == 0
        if (later.may_wear_out_sharply & unwatched & (units_in_series(self.structure) > 0)).any():
            return 0.0
        return float(later.caps_at(np.array([time]), self.options.level)[-1, 0])

    @quietly
    def bottleneck(self, time: float) -> int | None:
        """A thinly tested part that accounts for most of the distance from the system's estimate to its bound."""
        count, counts = len(self.structure.components), self.estimate.counts
        middle, low = np.quantile(self.draws(np.array([time]))[..., 0], [0.5, 1 - self.options.level], axis=0)
        falls = birnbaum(self.structure, middle[:count], 1 - middle[:count]) * (middle - low)[:count]
        j = int(np.argmax(falls))
        thin = counts.own_failures[j] <= THIN_FAILURES and counts.units[j] <= THIN_SHARE * counts.units.max()
        return j if thin and falls[j] > 0.5 * (middle[-1] - low[-1]) else None

    @quietly
    def life_draws(self, share: float) -> np.ndarray:
        return np.asarray(self.estimate.lives.life(share))

    @cached_property
    @quietly
    def hopeful(self) -> Self:
        return type(self)(self.method, self.job, self.estimate.hopeful) if self.estimate.shares_shape.any() else self

    @quietly
    def own_places(self) -> np.ndarray | None:
        return self.estimate.own_places(range(len(self.structure.nodes)))

    @quietly
    def hazard(self, at: np.ndarray) -> Interval:
        """A draw in which nothing survives to an age counts there as an infinite rate."""

        def rates(ages: np.ndarray, lives: Lives) -> np.ndarray:
            found = np.asarray(lives.hazard(ages)).swapaxes(0, 1)
            return np.where(np.isnan(found), np.inf, found)

        level = self.options.level
        blocks = [self.estimate.node_interval(partial(rates, ages), level, is_risk=True) for ages in _blocks_of(at)]
        return Interval(*map(np.hstack, zip(*blocks, strict=True)))

    def sensitivity(self, at: np.ndarray) -> Derivatives:
        draws = self.hopeful.draws(at)
        return self.hopeful.through_draws((draws - draws.mean(axis=0)) / len(draws), lambda other: other.mean(at))

    @quietly
    def sensitivity_of(self, at: np.ndarray, level: float) -> dict[str, Derivatives]:
        hopeful = self.hopeful
        lives = np.log(hopeful.life_draws(0.1)).T[..., None]
        of_b10 = quantile_influence(lives, 0.5) * np.exp(np.median(lives, axis=0))
        b10 = hopeful.through_draws(of_b10, lambda other: np.median(other.life_draws(0.1), axis=1)[:, None])
        if self.options.band == "hpd":
            return {"b10": b10}
        lower = self._lower_slopes(at, (1 - level) / 2)
        upper = self._quantile_slopes(at, (1 + level) / 2)
        if hopeful is not self:
            own, shared = (np.quantile(one.draws(at), (1 + level) / 2, axis=0) for one in (self, hopeful))
            upper = jax.tree.map(partial(np.where, shared > own), hopeful._quantile_slopes(at, (1 + level) / 2), upper)
        return {"lower": lower, "upper": upper, "b10": b10}

    def _lower_slopes(self, at: np.ndarray, share: float) -> Derivatives:
        """A worn-out block's limit follows its parts' limits, nearly linearly, so a small step gives its derivative."""
        places, nodes = self.own_places(), np.arange(len(self.structure.nodes))
        slopes = self._quantile_slopes(at, share, places)
        if not self.estimate.worn_out_at(at).any():
            return slopes
        draws, estimate = self.draws(at), self.estimate.at_times(at)
        lower = np.quantile(draws if places is None else draws[places, nodes], share, axis=0)
        lowered = partial(estimate.lowered, up=draws.mean(axis=0), nodes=nodes.tolist())

        def passed_on(slope: np.ndarray) -> np.ndarray:
            step = SMALL_STEP / max(np.abs(slope).max(), TINY)
            return (lowered(lower + step * slope) - lowered(lower)) / step

        return jax.tree.map(passed_on, slopes)

    def _quantile_slopes(self, at: np.ndarray, share: float, places: np.ndarray | None = None) -> Derivatives:
        """The derivatives of a quantile of reliability, among all the draws or among each node's at some ``places``."""
        count, nodes = len(self.estimate.values["log_scale"]), np.arange(len(self.structure.nodes))
        chosen = np.arange(count)[:, None] if places is None else places, nodes
        influence = np.zeros((count, len(nodes), len(at)))
        np.add.at(influence, chosen, quantile_influence(self.draws(at)[chosen], share))
        return self.through_draws(influence, lambda other: np.quantile(other.draws(at)[chosen], share, axis=0))

    @cached_property
    def _nudged(self) -> dict[str, tuple[float, Posterior, Posterior]]:
        """A stated beta factor or correlation moves every draw's curves."""
        found = {}
        for group in (group for group in self.structure.groups if not group.is_learned):
            name = f"shared.{group.name}.{group.kind}"
            value = self.prior.parameters()[name]
            step = NUDGE * max(value, NUDGE)
            ends = max(value - step, 0.0), min(value + step, 1.0)
            jobs = (replace(self.job, varied={**self.job.varied, name: end}) for end in ends)
            below, above = (self.method.restore(job, self.save()) for job in jobs)
            found[name] = ends[1] - ends[0], below, above
        return found

    @cached_property
    @quietly
    def _log_levels(self) -> np.ndarray:
        """By part and draw, the log of what the default prior raises to the power of its added failures."""
        model = self.estimate.model
        seen = exposure_in(model, condensed(model, self.records, ORDERS[0]), self.estimate.counts)
        return np.asarray(log_levels(model, seen, self.estimate.values)).T

    def prior_change(self, tests: Sequence[tuple[int, int, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """The failures that the default prior adds depend on the units tested, and on whether any has failed."""
        model, counts = self.estimate.model, self.estimate.counts
        units, own, possible = counts[:3]
        for item, tested, failures in tests:
            members = np.array(self.structure.membership[item])
            units, possible = units + tested * members, possible + failures[:, None] * members
            own = own + failures[:, None] * members * (members.sum() == 1)
        after = counts._replace(units=units, own_failures=own, possible_failures=possible)
        return added_failures(model, after) - added_failures(model, counts), self._log_levels

    def reweighted(self, job: Job) -> Posterior | None:
        """This posterior under the prior of another job, where that is both cheaper than a new fit and accurate."""
        if not self.method.runs_chains or self.estimates_prior or self.estimate.model.is_averaged:
            return None
        priors = prior_for(self.method, job), self.prior
        new, old = (
            call(run_compiled, type(self.method).log_weights, self.method, 0, self.records, p, self.state)
            for p in priors
        )
        weights = special_functions().softmax(new - old)
        if not 1 / (weights @ weights) >= REWEIGHTED:
            return None
        chosen = systematic_sample(weights)
        return self.method.restore(
            job, stored_arrays(replace(self._sampled, values=of_draws(self._sampled.values, chosen)))
        )

    @classmethod
    def prepare(cls, fits: Sequence[Posterior], summaries: bool) -> None:
        """Compute in one batch the curves of some groups' parametric fits and, if asked, their summaries."""
        posteriors, alike = [fit for fit in fits if isinstance(fit, cls)], dict[Method, list[ParametricPosterior]]()
        for posterior in posteriors:
            if posterior._reported is None:
                alike.setdefault(posterior.method, []).append(posterior)
        for members in alike.values():
            at, level = members[0].job.times, members[0].options.level
            if len(members) >= FEWEST_CURVES and len(at) <= TIMES:
                for member, curves in zip(members, find_curves([one.state for one in members], at, level), strict=True):
                    member._reported = curves
        if summaries and posteriors:
            find_maxima([posterior.findings.maximum for posterior in posteriors], posteriors[0].method.name)

    def notes(self) -> list[str]:
        if not self.estimate.shares_shape.any():
            return []
        return [
            f"{self.estimate.shares_shape.sum()} parts in series have fewer than {THIN_MODE_FAILURES} failures each. "
            "Estimates take their shapes to be alike, as far as the records agree. Lower limits and the bound do not."
        ]

    @quietly
    def details(self, at: np.ndarray) -> list[NodeDetails]:
        return describe_parts(self.findings)

    @quietly
    def facts(self) -> MethodFacts:
        return {"engine": self.engine, **describe_model(self.findings)}

    @quietly
    def warnings(self) -> list[str]:
        return [text for check in cautions.CHECKS for text in check(self.findings)]


def _blocks_of(at: np.ndarray) -> list[np.ndarray]:
    return np.split(at, range(TIMES, len(at), TIMES))
