"""The parametric method: the adapter between jobs and studies on one side, and the pure posterior on the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from sysrel_jax.dependence.resolution import FOR_DRAWS
from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.agreement import Conflicts
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.inference.bands import draw_band
from sysrel_jax.inference.counted import counted_band, counted_median
from sysrel_jax.inference.samplers import runs_chains
from sysrel_jax.inference.samplers.importance import ROUNDS
from sysrel_jax.inference.samplers.tempering import MOVES
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Curves, Effort, Verdict, prior_for
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.parametric.stored import restored_fields
from sysrel_jax.methods.posterior import Posterior, posterior_of
from sysrel_jax.methods.use import duty_terms
from sysrel_jax.model.laws import law_names
from sysrel_jax.model.laws.average import AVERAGE, AVERAGED
from sysrel_jax.model.likelihood import share_points
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import of_draws
from sysrel_jax.numerics.arrays import Values, constant, special_functions
from sysrel_jax.numerics.roots import FARTHEST_LOG
from sysrel_jax.posterior.conjugate import SHAPE_NODES
from sysrel_jax.posterior.curves import Conditions
from sysrel_jax.posterior.estimate import ParametricEstimate, estimate_posterior, log_priors_of
from sysrel_jax.posterior.sampling_plan import (
    QUADRATURE,
    SamplingPlan,
    after_fallback,
    factor_groups,
    slowest_sampler,
)
from sysrel_jax.posterior.shortcuts import with_tempering
from sysrel_jax.posterior.study_curves import counted_curves
from sysrel_jax.posterior.weibull_limits import weibull_curve

#: NumPy evaluates about this many terms in three seconds, which is less than any sampler takes to compile. Each
#: part's quadrature has a fixed cost of about the second number, and each factor's sampler one of the third.
HOST_TERMS, HOST_OVERHEAD, SAMPLER_OVERHEAD = 4 * 10**7, 10**5, 3 * 10**5


@dataclass(frozen=True)
class Parametric(Drawing):
    """``family`` is the name that the method was asked for by. Its estimates are :class:`ParametricEstimate`."""

    family: str
    model: Model
    plan: SamplingPlan
    base_prior: str
    conditions: Conditions

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.family

    @property
    def sampler(self) -> str:
        return slowest_sampler(self.model, self.plan)

    @property
    def runs_chains(self) -> bool:
        return runs_chains(self.sampler)

    @property
    def is_entwined(self) -> bool:
        """Whether some parts must be sampled together, as with masked causes or redundancy."""
        return any(len(group.model.laws) > 1 for group in factor_groups(self.model, self.plan))

    def inputs(self, job: Job) -> tuple[Records, np.ndarray]:
        return job.merged_records, np.ones(1)

    def estimate(self, key: Values, records: Records, prior: Prior, at: Values) -> ParametricEstimate:
        found = estimate_posterior(key, self.model, self.plan, records, prior, at, self.base_prior == "calibrated")
        return replace(found, conditions=self.conditions)

    def fallback(self, retry: int, estimate: ParametricEstimate | None = None) -> Self | None:
        failed = None if estimate is None else ~np.asarray(estimate.diagnostics.trusted)
        plan = after_fallback(self.model, self.plan, retry, failed)
        return None if plan is None else replace(self, plan=plan)

    def for_group(self, job: Job) -> Self:
        """The group's failures decide a spline's size, whether an exponential guess holds, and what is tempered."""
        guessed = job.base_prior == "calibrated" and np.isin(self.model.traits.prior, ("stated", "rate")).any()
        model = model_for(self.family, job) if guessed or self.model.traits.flexible.any() else self.model
        return replace(self, model=model, plan=with_tempering(model, self.plan, job.table.records, job.options.sampler))

    def like(self, earlier: "Parametric") -> Self:
        """This set-up with the model and the sampler of an earlier one, whose draws it is to take over."""
        return replace(self, model=earlier.model, plan=earlier.plan, draws=earlier.draws)

    def as_stored(self, summary: Mapping[str, Any]) -> Self:
        """This set-up after the fallbacks that a stored fit took."""
        plan = self.plan._replace(draws=summary["diagnostics"]["draws"])
        stored, every_group = summary.get("sampler", "nuts"), frozenset(range(len(factor_groups(self.model, plan))))
        if stored == "nuts" != self.sampler:
            plan = plan._replace(chained=every_group)
        elif stored != self.sampler:
            plan = plan._replace(tempered=every_group if stored == "tempering" else frozenset())
        return replace(self, plan=plan, draws=plan.draws)

    def restore(self, job: Job, arrays: dict[str, np.ndarray]) -> Posterior:
        return posterior_of(self, job, ParametricEstimate(**self._restored(job, arrays)))

    def _restored(self, job: Job, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        settings = {"conditions": self.conditions, "calibrated": self.base_prior == "calibrated"}
        return restored_fields(self.model, self.plan, job.merged_records, prior_for(self, job), arrays) | settings

    def finish(self, estimate: ParametricEstimate, level: float) -> Curves:
        """A study's curves and parameters. A data set counts as fitted if the sampler is sure of the system."""
        with_bands = self.effort is not Effort.POINT
        if (
            with_bands
            and self.sampler == QUADRATURE
            and len(self.structure.units) == 1
            and self.conditions == Conditions()
        ):
            log_shape, log_scale = (estimate.values[name][:, 0] for name in ("log_shape", "log_scale"))
            of_unit = weibull_curve(log_shape, log_scale, estimate.at, level)
            mean, lower, upper = (values[None].repeat(len(self.structure.nodes), axis=0) for values in of_unit)
        else:
            counted = self.plan.single and self.conditions == Conditions()
            summarise = counted_curves if counted else None
            mean, lower, upper, _ = estimate.curves(level if with_bands else None, summarise=summarise)
        shape_limits = self._shape_limits(estimate, level) if with_bands else None
        parameters = estimate.of_hopeful(self._parameters, self._parameters(estimate))
        return Curves(mean, estimate.status[-1], None, lower, upper, None, parameters, shape_limits)

    def conflicts(self, estimate: Any, records: Records, prior: Prior, items: Sequence[int]) -> Conflicts:
        return estimate.conflicts

    def verdict(
        self, estimate: ParametricEstimate, key: Values, records: Records, prior: Prior, at: Values, level: float
    ) -> Verdict:
        return Verdict(estimate.bound_at(at, level)[-1], estimate.judged_at(at))

    @property
    def _reports_shape(self) -> np.ndarray:
        """Whether each part has a shape and a scale that mean the same in every draw."""
        return self.model.holders.get("log_shape", False) & (self.model.traits.family != AVERAGE)

    def _parameters(self, estimate: ParametricEstimate) -> dict[str, Values]:
        """Each component's shape, scale and mean life, for a study: medians, or the fitted prior's means."""
        log_mean_lives = jnp.minimum(estimate.lives.log_mean_lives_of_parts(), FARTHEST_LOG)
        found = {"mttf": jnp.exp(counted_median(log_mean_lives.T))}
        for name in ("shape", "scale"):
            logs = estimate.values[f"log_{name}"].T
            middle = jnp.exp(logs).mean(axis=-1) if self.base_prior == "fitted" else jnp.exp(counted_median(logs))
            found[name] = jnp.where(self._reports_shape, middle, np.nan)
        return found

    def _shape_limits(self, estimate: ParametricEstimate, level: float) -> tuple[Values, ...]:
        log_shape = estimate.values["log_shape"]
        if self.plan.single:
            shapes = jnp.exp(log_shape.T.astype(np.float32))
            limits = counted_band(shapes, np.float32(1 / len(log_shape)), level)
        else:  # as a / (1 + a) the shapes lie in (0, 1), where bands are found fastest
            lower, upper = draw_band(special_functions(log_shape).expit(log_shape), level, 0)
            limits = lower / (1 - lower), upper / (1 - upper)
        is_estimated = self._reports_shape & self.model.coordinates.get("log_shape", False)
        return tuple(jnp.where(is_estimated, limit, np.nan) for limit in limits)

    def log_weights(self, key: Values, records: Records, prior: Prior, estimate: ParametricEstimate) -> Values:
        records = Records(*(None if column is None else jnp.asarray(column) for column in records))
        return log_priors_of(self.model, self.plan, records, prior, estimate.values)

    def ahead(
        self, estimate: ParametricEstimate, age: Any, stress: Any, steps: Any, draws: slice = slice(None)
    ) -> Values:
        return estimate.lives._replace(values=of_draws(estimate.values, draws)).parts_ahead(age, stress, steps)

    def hopeful(self, estimate: ParametricEstimate) -> ParametricEstimate:
        return estimate.hopeful

    def differentiable(self, key: Values, records: Records, prior: Prior, at: Values | None) -> ParametricEstimate:
        found = constant(self.estimate(key, records, constant(prior), jnp.ones(1) if at is None else at))
        return found.following(partial(self.log_weights, key, records, prior), prior)

    def suits_host(self, rows: int, fits: int) -> bool:
        groups, work = factor_groups(self.model, self.plan), 0
        for group in groups:
            if group.samplers == {QUADRATURE}:
                work += len(group.factors) * (SHAPE_NODES * rows + HOST_OVERHEAD)
            elif not runs_chains(group.sampler):
                parts = len(group.factors) * len(group.model.laws) * (len(AVERAGED) if group.model.is_averaged else 1)
                passes = MOVES * self.plan.stages if group.sampler == "tempering" else ROUNDS
                terms = group.shared_ages if group.kinds else self._terms(rows)
                work += parts * (passes * self.plan.draws * terms + 20 * rows) + len(group.factors) * SAMPLER_OVERHEAD
            elif fits > 1 or group.sampler != "nuts":
                return False
        # Each further form of factor would be compiled apart, and a spline takes five times as long as a family.
        return fits * work <= HOST_TERMS * len(groups) * (5 if self.model.traits.flexible.any() else 1)

    def _terms(self, rows: int) -> int:
        """Roughly at how many ages the likelihood evaluates each part."""
        points, _, spans, shares, order = self.plan.capacity
        stretches = 1 + self.model.size // 2 if self.model.traits.flexible.any() else 1
        of_points = min(rows, (points or rows) * (order or rows) * stretches)
        return of_points + 2 * (spans or 0) + 2 * share_points(self.model) * (rows if shares is None else shares)

    def footprint(self, rows: int, times: int) -> int:
        """Chains side by side on a CPU gain nothing and wait for each other, so for them this errs high."""
        structure, draws = self.structure, self.plan.draws
        drawn = 8 * draws * (times * len(set(structure.same_as)) + 8 * len(structure.units))
        drawn += 64 * draws * FOR_DRAWS.table * len(structure.standby)
        if self.sampler == QUADRATURE:
            return drawn + 8 * SHAPE_NODES * rows
        of_part = 64 * rows + self._terms(rows) * (2**15 if self.runs_chains else 32 * draws)
        return drawn + of_part * max(len(group.model.laws) for group in factor_groups(self.model, self.plan))


posterior_of.register(Parametric, ParametricPosterior)


def model_for(family: str, job: Job) -> Model:
    """The model of a job. Each part has the family stated for it, or else the method's.

    Under the calibrated prior, a part with an exponential guess and no failure is exponential: nothing could tell its
    shape, and a vendor's MTBF speaks of a constant rate.
    """
    structure, records = job.structure, job.table.records
    failures = np.zeros(len(structure.components))
    if records.failed.any():
        failures = tally(structure, take(records, records.failed)).possible_failures
    names = []
    for j, name in enumerate(structure.components):
        part, stated = job.prior.of(name), name in job.parts and job.parts[name].family
        if stated and stated not in law_names():
            raise InputError(f"The family of {quote(name)} is {quote(stated)}. {suggest(stated, law_names())}")
        by_rate = (
            isinstance(part.guess, Exponential)
            and not (part.shape or part.known_shape)
            and job.base_prior == "calibrated"
        )
        if name in job.splines:
            stated = "spline"
        names.append(stated or ("exponential" if by_rate and not failures[j] else family))
    model = Model.of(structure, names, job.prior, job.base_prior, len(job.options.stress), job.options.limited)
    return replace(model, duty=duty_terms(job)).sized(
        job.typical_failures() if job.typical_failures and model.traits.flexible.any() else failures.max()
    )
