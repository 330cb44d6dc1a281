"""The exponential method. Reliability falls as the rate rises, so its limits are the rate's, and exact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import jax.numpy as jnp
import numpy as np
from scipy import special

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.estimators._exponential import (
    DEFAULT_RATE,
    exponential,
    rate_limits,
    rate_prior,
    reliability_at_rate,
    sizes,
    verdict_shape,
)
from sysrel_jax.evidence.agreement import Conflicts, conflicts_with_fit, oldest_ages
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.evidence.status import Status
from sysrel_jax.inference.draws import Interval, shuffled
from sysrel_jax.lifetimes.prior import Prior, RatePrior
from sysrel_jax.methods.base import Curves, Drawing, Effort, Posterior, Raw, Verdict
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.numerics.arrays import Values, constant, namespace
from sysrel_jax.numerics.incomplete_gamma import gamma_quantile
from sysrel_jax.numerics.tolerances import EDGE, TINY

if TYPE_CHECKING:
    from jaxtyping import PRNGKeyArray


#: Times are padded to a multiple of this, so that one compiled function serves a whole fit.
TIMES = 8
#: The quadrature in the log rate reaches this far below its top, with this many nodes.
LAW_DEPTH, LAW_NODES = 50, 200_000
#: The tests of each item are checked against the fit at this many failure rates.
CHECKED_RATES = 200


@dataclass(frozen=True)
class ExponentialRate(Drawing):
    name = "exponential"
    #: A series of exponential parts does not remember its age, so having survived only moves the origin of time.
    survived: float

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        table, options, structure = job.table, job.options, job.structure
        k, m = np.array(sizes(structure)).T
        remedy, redundant = "Use --method weibull.", (k < m)[table.records.item]
        table.obstruct(redundant, "the exponential method cannot use a test of a redundant block", remedy)
        table.obstruct(table.records.interval, "the exponential method cannot use a failure in an interval", remedy)
        if options.without or (options.survived and (k < m).any()):
            what = "--without, since all its parts are one" if options.without else "--survived on a redundant block"
            raise Obstacle(f"the exponential method cannot use {what}", remedy)
        job.accept_only(cls.name, "--rate-prior", "--forecast", "--replace", "--availability", "--proof-test")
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
        return cls(structure, effort, options.draws or 4000, options.band, options.survived or 0.0)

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

    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Values) -> Raw:
        found = exponential(self.structure, records, prior, jnp.maximum(at - self.survived, 0.0))
        raw = {"reliability": found.reliability, "status": found.status}
        if self.effort is not Effort.POINT:
            raw |= {"shape": found.shape, "rate": found.rate, "at": found.at}
        return raw | found.estimates._asdict() if self.effort is Effort.FULL else raw

    def limits(self, raw: Raw, level: float) -> tuple[Any, Any]:
        return rate_limits(self.sizes, raw["shape"], raw["rate"], raw["at"], level)

    def verdict(self, raw: Raw, key: Values, records: Records, prior: Prior, at: Values, level: float) -> Verdict:
        raw = replace(self, effort=Effort.BANDS).estimate(key, records, prior, at)
        judged = ~self.conflicts(raw, records, prior, range(len(self.structure.nodes))).found.any()
        return Verdict(self.bound(raw, prior, level), judged)

    def bound(self, raw: Raw, prior: Prior, level: float) -> Values:
        """By time, the system's one-sided lower bound."""
        return self.limits(raw | {"shape": self.shape_for_verdict(raw, prior)}, 2 * level - 1)[0][-1]

    def shape_for_verdict(self, raw: Raw, prior: Prior) -> Values:
        """The shape of the rate's posterior by which a requirement is judged."""
        return verdict_shape(raw["shape"], prior.rate is not None and prior.rate.rate == 0)

    def conflicts(self, raw: Raw, records: Records, prior: Prior, items: Sequence[int]) -> Conflicts:
        """One rate serves every age, so a block is also checked against it where its parts' tests end sooner."""
        found = super().conflicts(raw, records, prior, items)
        if len(self.structure.units) == 1:
            return found
        xp, ages = namespace(raw, records), oldest_ages(self.structure, records)
        rates = gamma_quantile(raw["shape"], (np.arange(CHECKED_RATES) + 0.5) / CHECKED_RATES) / raw["rate"]
        failed = 1 - xp.diagonal(reliability_at_rate(self.sizes, rates, ages), axis1=1, axis2=2).T
        return found.joined(conflicts_with_fit(self.structure, records, failed))

    def rates(self, raw: Raw) -> Values:
        """Evenly spread draws of the failure rate."""
        shape, rate = constant((raw["shape"], raw["rate"]))
        return gamma_quantile(shape, (shuffled(self.draws, 0) + 0.5) / self.draws) / rate

    def log_weights(self, key: PRNGKeyArray, records: Records, prior: Prior, raw: Raw) -> Values:
        shape, rate = rate_prior(self.structure, prior)
        return shape * jnp.log(jnp.maximum(self.rates(raw), TINY)) - rate * self.rates(raw)

    def ahead(self, raw: Raw, age: Any, stress: Any, steps: Any, draws: slice = slice(None)) -> Values:
        up = reliability_at_rate(self.sizes[: len(self.structure.components)], self.rates(raw)[draws], age + steps)
        return up.swapaxes(0, 1)

    def interval(self, raw: Raw, unit_lives: Any, level: Any) -> Interval:
        """Lives that are ``unit_lives`` at rate 1."""
        shares = namespace(level).asarray([1, 1 + level, 1 - level]) / 2
        return Interval(*(self.survived + unit_lives * raw["rate"] / gamma_quantile(raw["shape"], shares)[:, None]))

    def unit_life(self, share: float) -> np.ndarray:
        k, m = self.sizes.T
        return -np.log1p(-special.betaincinv(m - k + 1, k, share))

    @property
    def unit_mean_life(self) -> np.ndarray:
        return np.array([np.sum(1 / np.arange(k, m + 1)) for k, m in self.sizes])

    def life_of(self, key: PRNGKeyArray, records: Records, prior: Prior, share: Any, level: Any) -> Interval:
        return self.interval(self.estimate(key, records, prior, jnp.zeros(1)), self.unit_life(share), level)

    def mttf_of(self, key: PRNGKeyArray, records: Records, prior: Prior, level: Any) -> Interval:
        return self.interval(self.estimate(key, records, prior, jnp.zeros(1)), self.unit_mean_life, level)

    def footprint(self, rows: int, times: int) -> int:
        return 32 * rows + len(self.structure.units) * (32 * times + (16_384 if len(self.structure.units) > 10 else 0))

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> Posterior:
        return RatePosterior(self, job, saved)


class RatePosterior(Posterior):
    method: ExponentialRate

    def __init__(self, method: ExponentialRate, job: Job, raw: Raw | None) -> None:
        super().__init__(method, job, pad(job.table.records))
        self.state = raw or self.raw(np.zeros(1))
        if self.state["status"] != Status.OK:
            raise InputError("With no failure or no time on test, the rate needs a proper prior. Give --rate-prior.")
        self.shape, self.rate = float(self.state["shape"]), float(self.state["rate"])

    def raw(self, at: np.ndarray) -> Raw:
        raw = self.run("estimate", np.pad(at, (0, -len(at) % TIMES)))
        return {name: values[..., : len(at)] if values.ndim else values for name, values in raw.items()}

    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        curves = self.method.finish(self.raw(at), level or self.options.level)
        return curves._replace(identified=np.ones(curves.reliability.shape, bool))

    def bound(self, time: float) -> float:
        return float(self.method.bound(self.raw(np.array([time])), self.prior, self.options.level)[0])

    def _at_rates(self, rates: np.ndarray, at: np.ndarray) -> np.ndarray:
        return reliability_at_rate(self.method.sizes, rates, np.maximum(at - self.method.survived, 0.0))

    def draws(self, at: np.ndarray) -> np.ndarray:
        return self._at_rates(self.method.rates(self.state), at)

    def system_law(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes in the log rate, dense near the top, where further survivors leave the posterior."""
        shape = float(self.method.shape_for_verdict(self.state, self.prior))
        top = np.log(special.gammainccinv(shape, EDGE))
        logs = top - np.linspace(0, np.sqrt(LAW_DEPTH), LAW_NODES) ** 2
        log_masses = shape * logs - np.exp(logs) + np.log(-np.gradient(logs))
        return self._at_rates(np.exp(logs) / self.rate, np.array([time]))[:, -1, 0], log_masses

    @quietly
    def life(self, share: float) -> Interval:
        return self.method.interval(self.state, self.method.unit_life(share), self.options.level)

    @quietly
    def hazard(self, at: np.ndarray) -> Interval:
        """A k-out-of-m block's rate is k times a part's, times the chance that it has no unit left to spare."""
        k, m = self.method.sizes.T[..., None]
        shares = np.array([1, 1 - self.options.level, 1 + self.options.level]) / 2
        rates = (gamma_quantile(self.shape, shares) / self.rate)[:, None, None]
        up = np.exp(-rates * at)
        none_spare = special.comb(m, k) * up**k * (-np.expm1(-rates * at)) ** (m - k)
        hazards = k * rates * np.where((k == m) | (up**k == 0), 1.0, none_spare / special.betainc(k, m - k + 1, up))
        return Interval(*np.where(at < self.method.survived, 0.0, hazards))

    @quietly
    def life_draws(self, share: float) -> np.ndarray:
        return self.method.survived + self.method.unit_life(share)[:, None] / self.method.rates(self.state)

    @quietly
    def mttf(self) -> Interval:
        return self.method.interval(self.state, self.method.unit_mean_life, self.options.level)

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        raw = self.raw(at)
        return {name: dict(enumerate(raw[name])) for name in ("prior_mean", "mle", "mvue", "asymptotic_sd")}

    def facts(self) -> dict[str, Any]:
        mean, sd = self.shape / self.rate, np.sqrt(self.shape) / self.rate
        lower, upper = gamma_quantile(self.shape, (1 + np.array([-1, 1]) * self.options.level) / 2) / self.rate
        return {"failure_rate": {"mean": mean, "sd": sd, "lower": lower, "upper": upper}}

    def warnings(self) -> list[str]:
        if len(self.structure.components) == 1:
            return []
        return ["The exponential method takes all the parts to be identical, and pools their tests."]
