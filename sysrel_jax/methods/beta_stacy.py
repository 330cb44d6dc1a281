"""The beta-Stacy method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import jax.numpy as jnp

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.estimators._beta_stacy.estimate import BetaStacyEstimate, beta_stacy, check_structure
from sysrel_jax.estimators._beta_stacy.merge import covariances, cut
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Effort, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.nonparametric import CurvePosterior, Nonparametric

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray


@dataclass(frozen=True)
class BetaStacy(Nonparametric):
    name = "beta-stacy"
    rule: str
    items: tuple[str, ...]

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        structure, options = job.structure, job.options
        items = tuple(structure.nodes[item] for item in job.table.items)
        check_structure(structure, items)
        cls.check_rows(job)
        job.accept_only(cls.name, "a prior from points or records", "--band quantile", "--rule paper")
        unguessed = [name for name in structure.components if job.prior.of(name).guess is None]
        weighted = [name for name in unguessed if name in job.parts and job.parts[name].weight]
        if weighted or (options.prior_weight and len(unguessed) == len(structure.components)):
            whose = f"the prior of {quote(weighted[0])}" if weighted else "--prior-weight"
            raise InputError(
                f"The beta-stacy method has no default guess, and {whose} gives only a weight. Add a guess."
            )
        draws = options.draws or (2000 if effort is Effort.FULL else 200)
        method = cls(structure, effort, draws, options.band, options.rule, items)
        if method.terms * len(job.table.records.time) > limits.CELLS:
            raise InputError(
                f"The exact variance of this structure has {method.terms:,} terms for each row, which passes the limit "
                f"of {limits.CELLS:,} in all. Merge equal rows with a count column, or use --method weibull."
            )
        return method

    @property
    def terms(self) -> int:
        """The number of arrays, each as long as the records, that the variance needs."""
        gates = range(len(self.structure.units), self.structure.root + 1)
        return max((len(covariances(cut(self.structure, vertex).structure)) for vertex in gates), default=1)

    def prior(self, job: Job) -> Prior:
        guessed = any(job.prior.of(name).guess is not None for name in self.structure.components)
        return job.weighted_prior if guessed else Prior()

    def _kernel(self, key: PRNGKeyArray | None, records: Records, prior: Prior, at: Array) -> BetaStacyEstimate:
        return beta_stacy(
            self.structure, records, prior, at, rule=self.rule, items=self.items, key=key, draws=self.draws
        )

    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Raw:
        drawn = self.band != "default" and self.effort is not Effort.POINT
        found = self._kernel(key if drawn else None, records, prior, at)
        raw = self.select(found, [], [])
        if self.effort is Effort.FULL:
            raw["timed"]["sd"] = jnp.sqrt(found.variance)
        return raw

    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Array:
        draws = self._kernel(key, records, prior, at).draws
        assert draws is not None
        return draws

    def footprint(self, rows: int, times: int) -> int:
        vertices = self.structure.root + 1
        drawn = 0 if self.band == "default" else 48 * vertices * times * self.draws
        return (rows + times + 64) * (96 * vertices + 16 * self.terms) + drawn

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> CurvePosterior:
        return _Posterior(self, job)


class _Posterior(CurvePosterior):
    @property
    def end(self) -> float:
        """An older product's records count as records."""
        older = [spec.curve[-1][0] * (spec.time_scale or 1) for spec in self.job.parts.values() if spec.curve]
        return max([self.job.table.end, *older])

    def facts(self) -> dict[str, Any]:
        return {"rule": self.options.rule}

    def warnings(self) -> list[str]:
        table, structure, found = self.job.table, self.structure, []
        if table.has(table.blames):
            found.append("The beta-stacy method ignores the causes of failure. To use them, give --method weibull.")
        tested = table.items
        blank = [
            name for j, name in enumerate(structure.components) if j not in tested and self.prior.of(name).guess is None
        ]
        if blank:
            found.append(
                f"There is neither a test nor a prior for {listing(blank)}, so nothing is known of their curves."
            )
        return found
