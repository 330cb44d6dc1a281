"""The Weibull method's EM engine, for the fitted prior on records whose likelihood splits by component."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.estimators._parametric.lives import Lives
from sysrel_jax.estimators._parametric.model import Model, Parameters
from sysrel_jax.estimators._parametric.sampling import Sampling, has_parallel_item
from sysrel_jax.estimators._weibull.engine import Resolution, solve_em
from sysrel_jax.estimators._weibull.estimate import WeibullEstimate, weibull
from sysrel_jax.estimators._weibull.likelihood import usable
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Curves, Effort, Posterior, Raw, Slopes
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.methods.parametric.posterior import DrawPosterior
from sysrel_jax.methods.parametric.support import Support
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.reliability import evaluate


def suits_em(job: Job) -> bool:
    """EM needs plain Weibull parts, each with an exact failure or none: not only checks for pass or fail."""
    records, options = job.table.records, job.options
    exact = ~records.interval & (records.count > 0)
    only_checked = set(records.cause[records.interval]) - set(np.unique(records.cause[exact]))
    other = any(spec.family not in (None, "weibull") or spec.is_known for spec in job.parts.values())
    special = options.stress or options.limited or options.sampler not in ("auto", "nuts")
    return not (job.table.has(~usable(job.structure, records)) or only_checked or other or special)


@dataclass(frozen=True)
class WeibullEM(Parametric):
    """Means come from the quadrature nodes, which have no Monte Carlo error. Limits come from NUTS draws."""

    resolution: Resolution

    @classmethod
    def check(cls, job: Job, model: Model, effort: Effort) -> Self:
        table, structure, options, records = job.table, job.structure, job.options, job.table.records
        remedy = "Leave out --engine and --prior-variance."
        splits = (
            "the EM engine needs a likelihood that splits into exact, right and left censored rows of distinct parts"
        )
        table.obstruct(~usable(structure, records), f"{splits}, and this row does not", remedy)
        for name, part in zip(structure.components, model.parts, strict=True):
            if part.family != "weibull":
                raise Obstacle(f"the EM engine fits Weibull parts only, and {quote(name)} is {part.family}", remedy)
        if options.stress or options.limited or options.sampler not in ("auto", "nuts"):
            raise Obstacle("the EM engine takes no --stress, no --limited and no sampler but NUTS", remedy)
        parts = [job.prior.of(name) for name in structure.components]
        weighted = all(part.guess for part in parts) or any(
            not part.guess and part.weight is not None for part in parts
        )
        if options.prior_variance is not None and weighted:
            raise InputError("--prior-variance and a prior's weight each say how tight the prior is. Give one of them.")

        full = effort is Effort.FULL
        series = np.array([structure.is_pure(vertex, "series") for vertex in structure.vertices])
        left = table.has(records.interval) or has_parallel_item(structure, table.items)
        distinct = len(np.unique(records.last[records.interval | ~series[records.item]]))
        left_times = max(8, 1 << distinct.bit_length()) if full and left and 8 * distinct < len(records.time) else None
        resolution = Resolution(left, left_times, 64 if full else 32, options.engine == "mcem", 5 if full else None)
        chains = 4 if full else 1
        draws = -(-(options.draws or (4000 if full else 1000)) // chains) * chains
        how = Sampling("nuts", draws, chains, 0, table.items, factors="parts")
        conditions = options.survived, options.without
        return cls(structure, effort, draws, options.band, "weibull", model, how, "fitted", *conditions, resolution)

    @property
    def engine(self) -> str:
        return "em"

    def suits_host(self, rows: int, fits: int) -> bool:
        return False

    def runs_briefly(self, rows: int) -> bool:
        return rows * len(self.model.parts) <= 2000 and self.draws <= 4000

    def prior(self, job: Job) -> Prior:
        unweighted = job.prior.variance is not None and not any(part.guess for part in job.prior.parts.values())
        return job.prior if unweighted else job.weighted_prior

    def _kernel(self, key: Values, records: Records, prior: Prior, at: Any, draws: int) -> WeibullEstimate:
        """Without draws, a key is needed only for the Monte Carlo E-step."""
        used = key if draws or self.resolution.monte_carlo else None
        each_chain = draws // self.how.chains or 40
        return weibull(
            self.structure,
            records,
            prior,
            at,
            key=used,
            draws=each_chain,
            chains=self.how.chains,
            **self.resolution._asdict(),
        )

    @property
    def conditioned(self) -> bool:
        return self.survived is not None or bool(self.without)

    def estimate(self, key: Values, records: Records, prior: Prior, at: Values) -> Raw:
        drawn = self.effort is not Effort.POINT or self.conditioned
        found = self._kernel(key, records, prior, at, self.how.draws * drawn)
        kept = ["status", "mean", *["theta"] * drawn]
        kept += (
            ["diverged", "points", "weights", "sd", "prior_mean"]
            if self.effort is Effort.FULL
            else ["reliability", "mttf"]
        )
        return {name: getattr(found, name) for name in kept} | {"at": jnp.asarray(at)}

    def finish(self, raw: Raw, level: float) -> Curves:
        if "theta" not in raw:
            return Curves(raw["reliability"], self.status(raw), parameters=self.estimates(raw))
        return super().finish(raw, level)

    def mean_curves(self, raw: Raw, draws: Values, distinct: list[int]) -> Values:
        if self.conditioned:
            return super().mean_curves(raw, draws, distinct)
        if "reliability" in raw:
            return raw["reliability"][..., np.array(distinct), :]
        xp, points = namespace(raw), raw["points"]
        nodes = Lives(self.model, Parameters(points[..., 0], points[..., 1]))
        up = xp.einsum("jpt,pj->jt", nodes.reliability(raw["at"], range(len(self.model.parts))), raw["weights"])
        return evaluate(self.structure, xp.minimum(up, 1.0), xp.maximum(1 - up, 0.0), nodes=distinct).up

    def status(self, raw: Raw) -> Values:
        return raw["status"].max(axis=-1)

    def estimates(self, raw: Raw) -> dict[str, Values]:
        return {"shape": raw["mean"][..., 0], "scale": raw["mean"][..., 1], "mttf": raw["mttf"]}

    def reliability(self, key: Values, records: Records, prior: Prior, at: Values) -> Values:
        if self.conditioned:
            return super().reliability(key, records, prior, at)
        return self._kernel(key, records, prior, at, 0).reliability

    def log_weights(self, key: Values, records: Records, prior: Prior, raw: Raw) -> Values:
        keys = jax.random.split(key, (self.how.chains + 1, len(self.model.parts)))[0]
        solved = solve_em(self.structure, jax.tree.map(jnp.asarray, records), prior, keys, self.resolution)
        return solved.log_prior(raw["theta"]).ravel()

    def footprint(self, rows: int, times: int) -> int:
        grid, point = self.resolution.grid, self.effort is Effort.POINT
        nodes = grid**2 * (rows if self.resolution.left else 0) + grid * (rows + grid * (times + 16))
        drawn = 0 if point else self.draws * times * len(self.structure.nodes)
        return 8 * (nodes * len(self.model.parts) + drawn) // (1 if point else 4)

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> Posterior:
        assert saved
        return EMPosterior(self, job, saved)


class EMSupport(Support):
    """EM gives a status for each part, which says all."""

    @cached_property
    def degenerate(self) -> np.ndarray:
        """The parts whose prior means EM could not find, and so held at defaults."""
        status = self.fit.state["status"]
        return np.where(np.isin(status, (Status.NO_FAILURE, Status.UNBOUNDED_SHAPE)), status, Status.OK)

    @property
    def hopeless(self) -> bool:
        return bool(self.degenerate.all()) and not any(part.shape for part in self.fit.prior.parts.values())

    @cached_property
    def by_prior(self) -> np.ndarray:
        return self.degenerate != Status.OK

    @cached_property
    def stuck(self) -> np.ndarray:
        return (self.inside & (self.fit.state["status"] == Status.NOT_CONVERGED)).any(axis=1)


class EMPosterior(DrawPosterior):
    estimates_prior = True

    @cached_property
    def support(self) -> Support:
        return EMSupport(self)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.state["mean"], self.state["sd"]

    def sensitivity(self, at: np.ndarray) -> Slopes:
        return Posterior.sensitivity(self, at)

    def reweighted(self, job: Job) -> Posterior | None:
        return None

    def warnings(self) -> list[str]:
        mean, sd = self.moments()
        # The records alone would leave the scale a relative sd of about 1 / (shape * sqrt(failures)).
        narrowing = sd[:, 1] / mean[:, 1] * mean[:, 0] * np.sqrt(self.counts.own_failures)
        if self.options.prior_variance is None or not (pinned := (narrowing < 0.5) & ~self.support.by_prior).any():
            return super().warnings()
        return [
            f"In these time units --prior-variance all but fixes the scale of {self.named(pinned)}, so the limits "
            "are too narrow. Leave it out for a prior that needs no unit.",
            *super().warnings(),
        ]
