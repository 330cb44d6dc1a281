"""The exponential method, in which all the parts have one common, constant failure rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.estimators._exponential import (
    DEFAULT_RATE,
    ExponentialEstimate,
    exponential,
    rate_prior,
    reliability_at_rate,
    sizes,
    unit_life,
)
from sysrel_jax.evidence.agreement import Conflicts, conflicts_with_fit, oldest_ages
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status
from sysrel_jax.inference.draws import Interval, shuffled
from sysrel_jax.lifetimes.prior import Prior, RatePrior
from sysrel_jax.methods.drawn import Drawing, DrawnPosterior
from sysrel_jax.methods.drawn_lives import DrawnLives, LivesAtOneRate
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.particulars import MethodFacts, NodeDetails
from sysrel_jax.methods.posterior import estimate_of, posterior_of
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.numerics.arrays import Values, constant, namespace
from sysrel_jax.numerics.tolerances import EDGE, TINY

#: Times are padded to a multiple of this, so that one compiled function serves a whole fit.
TIMES = 8
#: The quadrature in the log rate reaches this far below its top, with this many nodes.
LAW_DEPTH, LAW_NODES = 50, 200_000
#: The tests of each item are checked against the fit at this many failure rates.
CHECKED_RATES = 200


@dataclass(frozen=True)
class CommonRate(Drawing):
    name = "exponential"
    #: A series of exponential parts does not remember its age, so having survived only moves the origin of time.
    survived: float

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        options, structure = job.options, job.structure
        k, m = np.array(sizes(structure)).T
        if options.survived and (k < m).any():
            raise Obstacle("the exponential method cannot use --survived on a redundant block", "Use --method weibull.")
        if job.prior.parts and len(structure.components) > 1:
            name = quote(next(iter(job.prior.parts)))
            raise InputError(
                f"The exponential method pools all parts, so {name} cannot have its own prior. Use --prior."
            )
        part = job.prior.of(structure.components[0])
        if options.rate_prior is not None and (part.guess is not None or part.weight is not None):
            raise InputError("--rate-prior is a whole prior. Leave out the guess and its weight, or leave it out.")
        if part.guess is None and part.weight:
            raise InputError("The exponential method has no default guess to weigh. Add --prior or use --rate-prior.")
        rate_prior(structure, job.prior)
        return cls(structure, effort, options.draws or 4000, options.survived or 0.0)

    def prior(self, job: Job) -> Prior:
        part = job.prior.of(self.structure.components[0])
        if part.guess is not None:
            return job.weighted_prior
        default = DEFAULT_RATE
        if job.table.exposure and not job.table.has(job.table.records.failed):
            default = RatePrior(1.0, 0.0)  # the classical bound; Jeffreys' would be too high up to 0.15 of the time
        return Prior(rate=job.prior.rate or (RatePrior(0.0, 0.0) if part.weight == 0 else default))

    @property
    def sizes(self) -> np.ndarray:
        return np.array(sizes(self.structure))

    def inputs(self, job: Job) -> tuple[Records, np.ndarray]:
        return job.table.records, np.zeros(TIMES)

    def estimate(self, key: Values, records: Records, prior: Prior, at: Values) -> ExponentialEstimate:
        found = exponential(self.structure, records, prior, jnp.maximum(at - self.survived, 0.0))
        return replace(found, start=self.survived)

    def conflicts(self, found: ExponentialEstimate, records: Records, prior: Prior, items: Sequence[int]) -> Conflicts:
        """One rate serves every age, so a block is also checked against it where its parts' tests end sooner."""
        between_levels = super().conflicts(found, records, prior, items)
        if len(self.structure.units) == 1:
            return between_levels
        rates = found.rate_at((np.arange(CHECKED_RATES) + 0.5) / CHECKED_RATES)
        up = reliability_at_rate(self.sizes, rates, oldest_ages(self.structure, records))
        failed = 1 - namespace(up).diagonal(up, axis1=1, axis2=2).T
        return between_levels.joined(conflicts_with_fit(self.structure, records, failed))

    def rates(self, found: ExponentialEstimate) -> Values:
        """Evenly spread draws of the failure rate."""
        return constant(found).rate_at((shuffled(self.draws, 0) + 0.5) / self.draws)

    def log_weights(self, key: Values, records: Records, prior: Prior, found: ExponentialEstimate) -> Values:
        shape, rate = rate_prior(self.structure, prior)
        return shape * jnp.log(jnp.maximum(self.rates(found), TINY)) - rate * self.rates(found)

    def ahead(
        self, found: ExponentialEstimate, age: Any, stress: Any, steps: Any, draws: slice = slice(None)
    ) -> Values:
        up = reliability_at_rate(self.sizes[: len(self.structure.components)], self.rates(found)[draws], age + steps)
        return up.swapaxes(0, 1)

    def footprint(self, rows: int, times: int) -> int:
        return 32 * rows + len(self.structure.units) * (32 * times + (16_384 if len(self.structure.units) > 10 else 0))


@posterior_of.register(CommonRate)
class RatePosterior(DrawnPosterior):
    method: CommonRate

    def __init__(self, method: CommonRate, job: Job, estimate: ExponentialEstimate | None = None) -> None:
        super().__init__(method, job, estimate)
        if self.estimate.status != Status.OK:
            raise InputError("With no failure or no time on test, the rate needs a proper prior. Give --rate-prior.")
        self._estimate, self.shape, self.rate = self.estimate, float(self.estimate.shape), float(self.estimate.rate)

    def estimate_at(self, at: np.ndarray) -> ExponentialEstimate:
        found = self.run(estimate_of, np.pad(at, (0, -len(at) % TIMES)))
        return jax.tree.map(lambda values: values[..., : len(at)] if values.ndim else values, found)

    def _at_rates(self, rates: np.ndarray, at: np.ndarray) -> np.ndarray:
        return reliability_at_rate(self.method.sizes, rates, np.maximum(at - self.method.survived, 0.0))

    def draws(self, at: np.ndarray) -> np.ndarray:
        return self._at_rates(self.method.rates(self.state), at)

    @cached_property
    def drawn_lives(self) -> DrawnLives:
        return LivesAtOneRate(self.structure, np.asarray(self.method.rates(self.estimate)))

    def system_law(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes in the log rate, dense near the top, where further survivors leave the posterior."""
        shape = float(self.estimate.for_verdict.shape)
        top = np.log(special.gammainccinv(shape, EDGE))
        logs = top - np.linspace(0, np.sqrt(LAW_DEPTH), LAW_NODES) ** 2
        log_masses = shape * logs - np.exp(logs) + np.log(-np.gradient(logs))
        return self._at_rates(np.exp(logs) / self.rate, np.array([time]))[:, -1, 0], log_masses

    @quietly
    def hazard(self, at: np.ndarray) -> Interval:
        """A k-out-of-m block's rate is k times a part's, times the chance that it has no unit left to spare."""
        k, m = self.method.sizes.T[..., None]
        shares = np.array([1, 1 - self.options.level, 1 + self.options.level]) / 2
        rates = self.estimate.rate_at(shares)[:, None, None]
        up = np.exp(-rates * at)
        none_spare = special.comb(m, k) * up**k * (-np.expm1(-rates * at)) ** (m - k)
        hazards = k * rates * np.where((k == m) | (up**k == 0), 1.0, none_spare / special.betainc(k, m - k + 1, up))
        return Interval(*np.where(at < self.method.survived, 0.0, hazards))

    @quietly
    def life_draws(self, share: float) -> np.ndarray:
        return self.method.survived + unit_life(self.method.sizes, share)[:, None] / self.method.rates(self.state)

    def details(self, at: np.ndarray) -> list[NodeDetails]:
        by_node = zip(*self.estimate_at(at).estimates[1:], strict=True)
        return [NodeDetails(prior_mean=mean, mle=mle, mvue=mvue, asymptotic_sd=sd) for mean, mle, mvue, sd in by_node]

    def facts(self) -> MethodFacts:
        mean, sd = self.shape / self.rate, np.sqrt(self.shape) / self.rate
        lower, upper = self.estimate.rate_at((1 + np.array([-1, 1]) * self.options.level) / 2)
        return {"failure_rate": {"mean": mean, "sd": sd, "lower": lower, "upper": upper}}

    def warnings(self) -> list[str]:
        if len(self.structure.components) == 1:
            return []
        return ["The exponential method takes all the parts to be identical, and pools their tests."]
