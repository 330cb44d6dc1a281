"""The joint engine of the Weibull and lognormal methods, and the choice between it and EM."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, listing
from sysrel_jax.estimators._joint.estimate import PRIOR_SD, JointEstimate, joint, log_prior
from sysrel_jax.estimators._joint.likelihood import NODES
from sysrel_jax.estimators._weibull.likelihood import usable
from sysrel_jax.estimators.families import log_mean_life
from sysrel_jax.estimators.gamma_prior import LEAST_WEIGHT
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.records import Records, compact, take
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Effort, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric import EFFECTIVE, RHAT, DrawPosterior, Parametric
from sysrel_jax.methods.weibull import FEW, WeibullEM
from sysrel_jax.structure.diagram import diagram

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: A fit is small up to this many rows times parts.
SMALL = 20_000


@dataclass(frozen=True)
class Joint(Parametric):
    name = "weibull"
    engine = "joint"
    items: tuple[str, ...]
    integrals: int | None

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        table, structure, options = job.table, job.structure, job.options
        kinds = tuple((name in job.parts and job.parts[name].family) or cls.name for name in structure.components)
        cls.check_rows(job, kinds)
        accepted = ["--band hpd", "--forecast", "a range for the shape", "a component's family"]
        job.accept_only(f"{cls.name} (joint)", *accepted, *["--engine"] * (options.engine == "joint"))
        stated = any(part.guess or part.shape for part in map(job.prior.of, structure.components))
        if not (table.has(table.records.failed) or stated):
            raise InputError(
                f"No failure was seen, so the records cannot fix a {cls.name} curve. Give a prior with --prior."
            )
        diagram(structure, structure.vertices[len(structure.components) :] or (0,))  # refuses one that is too large
        narrowed = table.records.interval & table.blames
        integrals = None if table.has(narrowed) else 0
        if effort is Effort.FULL and table.has(narrowed):
            integrals = 1 << (len(compact(take(table.records, narrowed)).time) - 1).bit_length()
        draws = options.draws or (4000 if effort is Effort.FULL else 1000)
        return cls(
            structure, effort, draws, options.band, kinds, 4, tuple(structure.nodes[i] for i in table.items), integrals
        )

    def _kernel(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Any) -> JointEstimate:
        settings: dict[str, Any] = {"families": self.families, "items": self.items, "integrals": self.integrals}
        settings["warmup"] = int(np.clip(self.draws // 10, 150, 400))
        return joint(
            self.structure,
            records,
            prior,
            at,
            key=key,
            draws=-(-self.draws // self.chains),
            chains=self.chains,
            **settings,
        )

    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Raw:
        """A replicate counts as fitted if the chains agree on the system."""
        found = self._kernel(key, records, prior, at)
        theta = found.theta.reshape(-1, len(self.families), 2)
        lives = jnp.stack([jnp.exp(jnp.median(log_mean_life(f, *theta[:, j].T))) for j, f in enumerate(self.families)])
        means = jnp.where(np.equal(self.families, "weibull")[:, None], jnp.exp(theta).mean(axis=0), jnp.nan)
        parameters = {"shape": means[:, 0], "scale": means[:, 1], "mttf": lives}
        raw = {"reliability": found.reliability, "status": found.status[-1], "parameters": parameters}
        return raw if self.effort is Effort.POINT else raw | {"draws": found.draws}

    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior) -> dict[str, Array]:
        found = self._kernel(key, records, prior, np.ones(1))
        return {"theta": found.theta, "diverged": found.diverged[..., None], "status": found.status}

    def scores(self, key: PRNGKeyArray, records: Records, prior: Prior, theta: Array) -> dict[str, Array]:
        """At each draw, the derivative of the log prior density in each of the prior's parameters."""

        def densities(values: dict[str, Array]) -> Array:
            return jax.vmap(log_prior(self.structure, self.families, records, prior.with_parameters(values)))(theta)

        return jax.jacfwd(densities)(prior.parameters())

    def footprint(self, rows: int, times: int) -> int:
        """On a CPU, replicates side by side gain nothing and wait for each other, so this errs high."""
        per_row = 1 if self.integrals == 0 else 2 * NODES
        return len(self.structure.units) * (4096 * rows * per_row + 64 * self.draws * times)

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> DrawPosterior:
        """Chains that mix too slowly are run again, longer, unless the user chose the draws or the fit is large."""
        found = _Posterior(self, job, saved)
        rhat, effective = found.mixing
        small = len(found.records.time) * len(self.structure.units) <= SMALL
        if (
            (rhat.max() > RHAT or effective.min() < EFFECTIVE)
            and small
            and not (saved or job.options.draws or found.groups)
        ):
            return _Posterior(replace(self, draws=3 * self.draws), job)
        return found


@dataclass(frozen=True)
class Lognormal(Joint):
    name = "lognormal"


class Weibull:
    """The Weibull method: EM where the likelihood splits by component, and otherwise the joint engine."""

    @staticmethod
    def check(job: Job, effort: Effort) -> Parametric:
        table, options, records = job.table, job.options, job.table.records
        if options.engine == "joint":
            return Joint.check(job, effort)
        # EM needs an exact failure, so a part that was only ever checked for pass or fail goes to the joint engine.
        only_checked = set(records.cause[records.interval]) - set(
            np.unique(records.cause[~records.interval & (records.count > 0)])
        )
        other = any(spec.family not in (None, "weibull") for spec in job.parts.values())
        splits = not (table.has(~usable(job.structure, records)) or only_checked or other)
        asked = options.engine != "auto" or options.prior_variance is not None
        return (WeibullEM if splits or asked else Joint).check(job, effort)


class _Posterior(DrawPosterior):
    @property
    def converged(self) -> bool:
        """Parts that cannot be told apart are expected to swap between chains; they are flagged instead."""
        inside = np.array(self.structure.membership)
        excused = (inside & self.confused).any(axis=1) & ~self.tested
        return not np.any((self.state["status"] != Status.OK) & ~excused)

    @cached_property
    def tested(self) -> np.ndarray:
        return np.isin(np.arange(len(self.structure.nodes)), self.job.table.items)

    @cached_property
    def suspected(self) -> np.ndarray:
        """For each distinct kind of failure, whether each component may be its cause; and its count."""
        rows = take(self.records, self.records.failed & (self.records.count > 0))
        inside = np.array(self.structure.membership)[rows.item]
        others = inside if rows.candidates is None else inside & rows.candidates
        return (
            np.where(rows.cause[:, None] >= 0, rows.cause[:, None] == np.arange(inside.shape[1]), others)
            * rows.count[:, None]
        )

    @cached_property
    def groups(self) -> list[list[int]]:
        """Components that every failure suspects either all together or not at all."""
        found: dict[bytes, list[int]] = {}
        for j, column in enumerate(self.suspected.T):
            if column.any():
                found.setdefault(column.tobytes(), []).append(j)
        return [group for group in found.values() if len(group) > 1]

    @property
    def confused(self) -> np.ndarray:
        return np.isin(np.arange(len(self.structure.components)), [j for group in self.groups for j in group])

    @cached_property
    def by_prior(self) -> np.ndarray:
        """The components without a guess that never failed, or whose posterior is hardly narrower than the prior."""
        found = []
        for j, name in enumerate(self.structure.components):
            part = self.prior.of(name)
            spread = np.cov(self.theta[:, j].T) * max(part.weight or 0, LEAST_WEIGHT) / np.outer(PRIOR_SD, PRIOR_SD)
            only_scale = self.method.families[j] == "exponential" or part.shape is not None
            left = spread[1, 1] if only_scale else np.linalg.eigvalsh(spread)[0]
            found.append(part.guess is None and (left > 0.5 or not self.suspected[:, j].any()))
        return np.array(found)

    @property
    def identified(self) -> np.ndarray:
        inside = np.array(self.structure.membership)
        own_failures = np.isin(
            np.arange(len(inside)), self.records.item[self.records.failed & (self.records.count > 0)]
        )
        unknown = (inside & (self.confused | self.by_prior)).any(axis=1) & ~(own_failures & (inside.sum(axis=1) > 1))
        return ~unknown & (self.state["status"] == Status.OK)

    def sensitivity(self, at: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The covariance of reliability with the prior's score. Its error comes from the means of 20 stretches."""
        draws, slopes, errors = self.draws(at), {}, {}
        stretches = np.array_split(draws - draws.mean(axis=0), 20)
        for name, score in self.run("scores", self.theta).items():
            pieces = zip(np.array_split(score - score.mean(), 20), stretches, strict=True)
            means = [np.tensordot(scores, values, axes=1) * 20 / len(draws) for scores, values in pieces]
            slopes[name], errors[name] = np.mean(means, axis=0), np.std(means, axis=0, ddof=1) / np.sqrt(20)
        return slopes, errors

    def warnings(self) -> list[str]:
        found = [
            f"The records cannot tell {listing(self.structure.components[j] for j in group)} apart: no failure names "
            "one without the others. What they do together is still estimated."
            for group in self.groups
        ]
        if self.by_prior.any():
            found.append(
                f"The default prior decides the curve of {self.named(self.by_prior)}. Give a guess, or add tests."
            )
        if (few := (self.suspected.sum(axis=0) < FEW) & ~self.by_prior).any():
            found.append(f"Fewer than {FEW} failures were seen of {self.named(few)}, so the prior has a large say.")
        return found + super().warnings()
