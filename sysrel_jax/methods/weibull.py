"""The Weibull method's EM engine, for records whose likelihood splits by component."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.estimators import families
from sysrel_jax.estimators._weibull.estimate import WeibullEstimate, weibull
from sysrel_jax.estimators._weibull.likelihood import usable
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Effort, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric import DrawPosterior, Parametric
from sysrel_jax.methods.runtime import call
from sysrel_jax.structure.reliability import evaluate

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: With fewer failures than this, the prior has a large say.
FEW = 10
_evaluate = jax.jit(evaluate, static_argnums=0)


@dataclass(frozen=True)
class WeibullEM(Parametric):
    name = "weibull"
    engine = "em"
    left: bool
    left_times: int | None
    grid: int
    monte_carlo: bool

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        table, structure, options = job.table, job.structure, job.options
        kinds = ("weibull",) * len(structure.components)
        cls.check_rows(job, kinds)
        job.accept_only(
            cls.name,
            "--prior-variance",
            "--band hpd",
            "--engine",
            "--forecast",
            "a range for the shape",
            "a component's family",
        )
        table.refuse(
            ~usable(structure, table.records),
            "the EM engine needs a likelihood that splits into exact, right and left censored rows of distinct "
            "parts, and this row does not. Leave out --engine and --prior-variance.",
        )
        for name, spec in job.parts.items():
            if spec.family not in (None, "weibull"):
                raise InputError(
                    f"The EM engine fits Weibull parts only, and {quote(name)} is {spec.family}. Leave out --engine."
                )
        if options.prior_variance is not None:
            parts = [job.prior.of(name) for name in structure.components]
            if all(part.guess for part in parts) or any(
                part.guess is None and part.weight is not None for part in parts
            ):
                raise InputError(
                    "--prior-variance and a prior's weight each say how tight the prior is. Give one of them."
                )
        records, full = table.records, effort is Effort.FULL
        series = np.array([structure.is_pure(vertex, "series") for vertex in structure.vertices])
        left = table.has(records.interval) or not series[list(table.items)].all()
        distinct = len(np.unique(records.last[records.interval | ~series[records.item]]))
        left_times = max(8, 1 << distinct.bit_length()) if full and left and 8 * distinct < len(records.time) else None
        draws = options.draws or (4000 if full else 1000)
        return cls(
            structure,
            effort,
            draws,
            options.band,
            kinds,
            4 if full else 1,
            left,
            left_times,
            64 if full else 32,
            options.engine == "mcem",
        )

    def prior(self, job: Job) -> Prior:
        unweighted = job.prior.variance is not None and not any(part.guess for part in job.prior.parts.values())
        return job.prior if unweighted else job.weighted_prior

    def _kernel(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Any) -> WeibullEstimate:
        drawn = self.effort is not Effort.POINT or self.monte_carlo
        settings: dict[str, Any] = {name: getattr(self, name) for name in ("left", "left_times", "grid", "monte_carlo")}
        each = 40 if self.effort is Effort.POINT else -(-self.draws // self.chains)
        return weibull(
            self.structure, records, prior, at, key=key if drawn else None, draws=each, chains=self.chains, **settings
        )

    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Raw:
        found = self._kernel(key, records, prior, at)
        parameters = {"shape": found.mean[:, 0], "scale": found.mean[:, 1], "mttf": found.mttf}
        raw = {"reliability": found.reliability, "status": found.status, "parameters": parameters}
        if found.theta is not None and self.effort is not Effort.POINT:
            raw["draws"] = families.reliability(
                self.structure, self.families, found.theta.reshape(-1, len(self.families), 2), at
            )
        return raw

    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior) -> dict[str, Array]:
        found = self._kernel(key, records, prior, np.ones(1))
        return {
            name: getattr(found, name)
            for name in ("theta", "diverged", "status", "points", "weights", "mean", "sd", "prior_mean")
        }

    def footprint(self, rows: int, times: int) -> int:
        nodes = self.grid**2 * (rows if self.left else 0) + self.grid * (rows + self.grid * (times + 16))
        drawn = 0 if self.effort is Effort.POINT else self.draws * times * len(self.structure.nodes)
        return 8 * (nodes * len(self.families) + drawn) // (1 if self.effort is Effort.POINT else 4)

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> DrawPosterior:
        found = _Posterior(self, job, saved)
        if found.held.all() and not any(part.shape for part in job.prior.parts.values()):
            raise InputError(
                f"The records cannot fix a Weibull curve: {found.why_held(0)}. Give a prior: a guess, as in "
                "--prior 'weibull(shape=2, scale=900)', or a range for the shape in a model file."
            )
        return found


class _Posterior(DrawPosterior):
    """Means come from the quadrature nodes, which have no Monte Carlo error."""

    estimates_prior = True

    @cached_property
    def held(self) -> np.ndarray:
        return np.isin(self.state["status"], (Status.NO_FAILURE, Status.UNBOUNDED_SHAPE))

    def why_held(self, component: int) -> str:
        if self.state["status"][component] == Status.NO_FAILURE:
            return "no failure was seen"
        return "no unit outlived a failure, so the shape has no bound"

    @property
    def identified(self) -> np.ndarray:
        return ~(np.array(self.structure.membership) & (self.state["status"] != Status.OK)).any(axis=1)

    def mean(self, at: np.ndarray) -> np.ndarray:
        points, weights = self.state["points"], self.state["weights"]
        found = []
        for block in np.pad(at, (0, -len(at) % 32)).reshape(-1, 32):
            up = np.minimum(
                np.einsum("pjt,pj->jt", self.reliability_of(points, block)[:, : weights.shape[1]], weights), 1.0
            )
            found.append(call(_evaluate, self.structure, up, 1 - up).up)
        return np.concatenate(found, axis=-1)[:, : len(at)]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.state["mean"], self.state["sd"]

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        means = {j: {"shape": shape, "scale": scale} for j, (shape, scale) in enumerate(self.state["prior_mean"])}
        return super().details(at) | {"prior_means": means}

    def warnings(self) -> list[str]:
        table, names = self.job.table, self.structure.components
        found = [
            f"For {names[j]}, {self.why_held(j)}. A default prior decides its curve: give it a guess."
            for j in np.flatnonzero(self.held).tolist()
        ]
        seen = np.array([table.units(table.records.cause == j) for j in range(len(names))])
        if (few := (seen < FEW) & ~self.held).any():
            found.append(f"Fewer than {FEW} failures were seen of {self.named(few)}, so the prior has a large say.")
        spread = self.state["sd"][:, 1] / self.state["mean"][:, 1] * self.state["mean"][:, 0] * np.sqrt(seen)
        if self.options.prior_variance is not None and (stuck := (spread < 0.5) & ~self.held).any():
            found.append(
                f"In these time units --prior-variance all but fixes the scale of {self.named(stuck)}, so the limits "
                "are too narrow. Leave it out for a prior that needs no unit."
            )
        return found + super().warnings()
