"""The Weibull method's EM engine, for the fitted prior on records whose likelihood splits by component."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.estimators._weibull.engine import EMEstimate, Quadrature, Resolution, em_posterior, solve_em, usable
from sysrel_jax.evidence.factors import has_parallel_item
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Curves, Effort
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Derivatives, Posterior, posterior_of
from sysrel_jax.model.model import Model
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.posterior.curves import Conditions
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.sampling_plan import SamplingPlan
from sysrel_jax.structure.units import redundant_nodes

#: A study of means needs no draws, but under the Monte Carlo E-step each chain makes this many for its check.
CHECKED_DRAWS = 40


def has_exact_failures(records: Records) -> bool:
    """Whether each cause that is found failed at a check, for pass or fail, is also seen at an exact age."""
    exact = ~records.interval & (records.count > 0)
    return set(records.cause[records.interval]) <= set(np.unique(records.cause[exact]))


@dataclass(frozen=True)
class WeibullEM(Parametric):
    """Means come from the quadrature nodes, which have no Monte Carlo error. Limits come from NUTS draws."""

    resolution: Resolution

    @classmethod
    def of(cls, job: Job, model: Model, effort: Effort) -> Self:
        """The set-up for a job. Rows and options that EM cannot use are refused."""
        table, structure, options, records = job.table, job.structure, job.options, job.table.records
        remedy = "Leave out --engine and --prior-variance."
        if structure.is_dependent:
            raise Obstacle("the EM engine cannot use a shared group or a standby block", remedy)
        splits = (
            "the EM engine needs a likelihood that splits into exact, right and left censored rows of distinct parts"
        )
        table.obstruct(~usable(structure, records), f"{splits}, and this row does not", remedy)
        for name, family in zip(structure.components, model.traits.family, strict=True):
            if family != "weibull":
                raise Obstacle(f"the EM engine fits Weibull parts only, and {quote(name)} is {family}", remedy)
        if options.stress or options.limited or options.sampler not in ("auto", "nuts"):
            raise Obstacle("the EM engine takes no --stress, no --limited and no sampler but NUTS", remedy)
        parts = [job.prior.of(name) for name in structure.components]
        if any(part.known_shape for part in parts):
            raise Obstacle("the EM engine estimates every shape, so it cannot use a known one", remedy)
        weighted = all(part.guess for part in parts) or any(
            not part.guess and part.weight is not None for part in parts
        )
        if options.prior_variance is not None and weighted:
            raise InputError("--prior-variance and a prior's weight each say how tight the prior is. Give one of them.")

        full = effort is Effort.FULL
        left = table.has(records.interval) or has_parallel_item(structure, table.items)
        distinct = len(np.unique(records.last[records.interval | redundant_nodes(structure)[records.item]]))
        left_times = max(8, 1 << distinct.bit_length()) if full and left and 8 * distinct < len(records.time) else None
        resolution = Resolution(left, left_times, 64 if full else 32, options.engine == "mcem", 5 if full else None)
        chains = 4 if full else 1
        draws = -(-(options.draws or (4000 if full else 1000)) // chains) * chains
        plan = SamplingPlan("nuts", draws, chains, 0, table.items, factors="parts")
        conditions = Conditions(options.survived, options.without, options.band)
        return cls(structure, effort, draws, "weibull", model, plan, "fitted", conditions, resolution)

    def suits_host(self, rows: int, fits: int) -> bool:
        return False

    def runs_briefly(self, rows: int) -> bool:
        return rows * len(self.model.laws) <= 2000 and self.draws <= 4000

    def prior(self, job: Job) -> Prior:
        unweighted = job.prior.variance is not None and not any(part.guess for part in job.prior.parts.values())
        return job.prior if unweighted else job.weighted_prior

    @property
    def _needs_draws(self) -> bool:
        return self.effort is not Effort.POINT or self.conditions.survived is not None or bool(self.conditions.without)

    def estimate(self, key: Values, records: Records, prior: Prior, at: Values) -> EMEstimate:
        plan = self.plan if self._needs_draws else self.plan._replace(draws=CHECKED_DRAWS * self.plan.chains)
        used = key if self._needs_draws or self.resolution.monte_carlo else None
        found = em_posterior(used, self.model, plan, records, prior, at, self.resolution)
        found = replace(found, conditions=self.conditions, log_weights=None)
        return replace(found, part_curves=None, mttf=None) if self.effort is Effort.FULL else found

    def finish(self, estimate: ParametricEstimate, level: float) -> Curves:
        """A data set counts as fitted only if every part is, even one that the study takes as perfect."""
        return super().finish(estimate, level)._replace(status=estimate.sampler_status.max())

    def _parameters(self, estimate: ParametricEstimate) -> dict[str, Values]:
        assert isinstance(estimate, EMEstimate)
        return {"shape": estimate.grid.mean[:, 0], "scale": estimate.grid.mean[:, 1], "mttf": estimate.mttf}

    def differentiable(self, key: Values, records: Records, prior: Prior, at: Values | None) -> ParametricEstimate:
        """The quadrature's means carry their own gradient, which passes through EM."""
        if not self._needs_draws:
            return self.estimate(key, records, prior, at)
        return super().differentiable(key, records, prior, at)

    def log_weights(self, key: Values, records: Records, prior: Prior, estimate: ParametricEstimate) -> Values:
        keys = jax.random.split(key, (self.plan.chains + 1, len(self.model.laws)))
        solved = solve_em(self.structure, jax.tree.map(jnp.asarray, records), prior, keys, self.resolution)
        return solved.log_prior(estimate.theta)

    def footprint(self, rows: int, times: int) -> int:
        grid, point = self.resolution.grid, self.effort is Effort.POINT
        nodes = grid**2 * (rows if self.resolution.left else 0) + grid * (rows + grid * (times + 16))
        drawn = 0 if point else self.draws * times * len(self.structure.nodes)
        return 8 * (nodes * len(self.model.laws) + drawn) // (1 if point else 4)

    def restore(self, job: Job, arrays: dict[str, np.ndarray]) -> Posterior:
        grid = Quadrature(*(arrays[name] for name in Quadrature._fields))
        return posterior_of(self, job, EMEstimate(**self._restored(job, arrays), grid=grid))


@posterior_of.register(WeibullEM)
class EMPosterior(ParametricPosterior):
    """A fit by EM, whose prior moves with the records."""

    estimates_prior = True
    engine = "em"
    estimate: EMEstimate

    def save(self) -> dict[str, np.ndarray]:
        return super().save() | self.estimate.grid._asdict()

    def sensitivity(self, at: np.ndarray) -> Derivatives:
        return Posterior.sensitivity(self, at)

    def warnings(self) -> list[str]:
        mean, sd = self.estimate.moments
        # The records alone would leave the scale a relative sd of about 1 / (shape * sqrt(failures)).
        narrowing = sd[:, 1] / mean[:, 1] * mean[:, 0] * np.sqrt(self.estimate.counts.own_failures)
        if self.options.prior_variance is None or not (pinned := (narrowing < 0.5) & ~self.estimate.by_prior).any():
            return super().warnings()
        return [
            f"In these time units --prior-variance all but fixes the scale of {self.findings.named(pinned)}, "
            "so the limits are too narrow. Leave it out for a prior that needs no unit.",
            *super().warnings(),
        ]
