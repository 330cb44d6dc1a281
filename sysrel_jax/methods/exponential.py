"""The exponential method. Reliability falls as the rate rises, so its limits are the rate's, and exact."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from sysrel_jax.errors import InputError, quote
from sysrel_jax.estimators._exponential import DEFAULT_RATE, exponential, rate_prior, sizes
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.lifetimes.prior import Prior, RatePrior
from sysrel_jax.methods.base import Curves, Effort, Interval, Method, Posterior, Raw
from sysrel_jax.methods.job import Job

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray


@dataclass(frozen=True)
class Exponential(Method):
    name = "exponential"

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        table, options, structure = job.table, job.options, job.structure
        k, m = np.array(sizes(structure)).T
        remedy = "Use --method weibull."
        table.refuse(
            (k < m)[table.records.item], f"the exponential method cannot use a test of a redundant block. {remedy}"
        )
        table.refuse(table.records.interval, f"the exponential method cannot use a failure in an interval. {remedy}")
        job.accept_only(cls.name, "--rate-prior", "--forecast")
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
        return cls(structure, effort, options.draws or 4000, options.band)

    def prior(self, job: Job) -> Prior:
        part = job.prior.of(self.structure.components[0])
        if part.guess is not None:
            return job.weighted_prior
        return Prior(rate=job.prior.rate or (RatePrior(0.0, 0.0) if part.weight == 0 else DEFAULT_RATE))

    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Raw:
        found = exponential(self.structure, records, prior, at)
        raw = {"reliability": found.reliability, "status": found.status}
        if self.effort is not Effort.POINT:
            raw |= {"shape": found.shape, "rate": found.rate, "at": at}
        return raw | found.estimates._asdict() if self.effort is Effort.FULL else raw

    def at_rate(self, rate: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Reliability by node and time, for rates of any shape."""
        k, m = np.array(sizes(self.structure)).T[..., None]
        return special.betainc(k, m - k + 1, np.exp(-np.asarray(rate)[..., None] * at)[..., None, :])

    def limits(self, raw: Raw, level: float) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):  # an improper posterior gives NaN, and its status says so
            high, low = (special.gammaincinv(raw["shape"], (1 + side * level) / 2) / raw["rate"] for side in (1, -1))
            return self.at_rate(high, raw["at"]), self.at_rate(low, raw["at"])

    def footprint(self, rows: int, times: int) -> int:
        return 32 * rows + len(self.structure.units) * (32 * times + (16_384 if len(self.structure.units) > 10 else 0))

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> Posterior:
        return _Posterior(self, job)


class _Posterior(Posterior):
    method: Exponential

    def __init__(self, method: Exponential, job: Job) -> None:
        super().__init__(method, job, pad(job.table.records))
        raw = self.raw(np.zeros(1))
        if raw["status"] != Status.OK:
            raise InputError("With no failure or no time on test, the rate needs a proper prior. Give --rate-prior.")
        self.shape, self.rate = float(raw["shape"]), float(raw["rate"])
        tail = (1 - self.options.level) / 2
        self.rates = special.gammaincinv(self.shape, np.array([0.5, 1 - tail, tail])) / self.rate

    def raw(self, at: np.ndarray) -> Raw:
        raw = self.run("estimate", np.pad(at, (0, -len(at) % 8)))
        return {name: values[..., : len(at)] if values.ndim else values for name, values in raw.items()}

    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        curves = self.method.finish(self.raw(at), level or self.options.level)
        return curves._replace(identified=np.ones(curves.reliability.shape, bool))

    def rate_draws(self) -> np.ndarray:
        return np.random.default_rng(self.options.seed).gamma(self.shape, 1 / self.rate, self.method.draws)

    def draws(self, at: np.ndarray) -> np.ndarray:
        return self.method.at_rate(self.rate_draws(), at)

    def system_law(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        logs = np.log(special.gammainccinv(self.shape, 1e-12)) - np.linspace(0, np.sqrt(50), 200_000) ** 2
        spacing = np.log(-np.gradient(logs))
        return self.method.at_rate(np.exp(logs) / self.rate, np.array([time]))[:, -1, 0], self.shape * logs - np.exp(
            logs
        ) + spacing

    def _over_rates(self, unit_lives: Any) -> Interval:
        with np.errstate(divide="ignore", over="ignore"):
            return Interval(*(np.asarray(unit_lives) / self.rates[:, None]))

    def life(self, share: float) -> Interval:
        k, m = np.array(sizes(self.structure)).T
        return self._over_rates(-np.log1p(-special.betaincinv(m - k + 1, k, share)))

    def mttf(self) -> Interval:
        return self._over_rates([np.sum(1 / np.arange(k, m + 1)) for k, m in sizes(self.structure)])

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        raw = self.raw(at)
        return {name: dict(enumerate(raw[name])) for name in ("prior_mean", "mle", "mvue", "asymptotic_sd")}

    def facts(self) -> dict[str, Any]:
        mean, sd = self.shape / self.rate, np.sqrt(self.shape) / self.rate
        return {"failure_rate": {"mean": mean, "sd": sd, "lower": self.rates[2], "upper": self.rates[1]}}

    def warnings(self) -> list[str]:
        if len(self.structure.components) == 1:
            return []
        return ["The exponential method takes all the parts to be identical, and pools their tests."]
