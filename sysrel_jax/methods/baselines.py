"""The classical estimators that a study can hold the methods against. They take no prior."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from sysrel_jax.errors import Obstacle
from sysrel_jax.evidence.causes import suspects, tally
from sysrel_jax.evidence.factors import has_parallel_item, separable
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status, unusable_if
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Curves, Effort, Method
from sysrel_jax.model.laws.one_shot import ONE_SHOT
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.matrices import inverse
from sysrel_jax.posterior.maximum import maximise
from sysrel_jax.structure.reliability import evaluate


class NormalEstimate(NamedTuple):
    """A classical estimate with its ``variance``. A Weibull one has its ``parameters``, and that of its log shapes."""

    reliability: Array
    status: Array
    variance: Any = None
    parameters: Any = None
    log_shape_variance: Any = None

    def limits(self, level: float) -> tuple[Array, Array]:
        """They are normal in log(-log reliability). At a reliability of 0 or 1 the band is that point."""
        up = self.reliability
        inside = (up > 0) & (up < 1)
        hazard = -jnp.log(jnp.where(inside, up, 0.5))
        stretch = jnp.exp(_normal_limit(level) * jnp.sqrt(self.variance) / (up * hazard))
        return jnp.where(inside, jnp.exp(-hazard * stretch), up), jnp.where(inside, jnp.exp(-hazard / stretch), up)


@dataclass(frozen=True)
class Baseline(Method):
    """A method for studies alone, whose estimates are :class:`NormalEstimate`. ``items`` are the nodes tested."""

    items: tuple[int, ...]

    @classmethod
    def refuse_other_models(cls, job: Job) -> None:
        options = job.options
        given = {
            "a known or one-shot part": any(part.is_known or part.family == ONE_SHOT for part in job.parts.values()),
            "a shared group or a standby block": job.structure.is_dependent,
            "limited": options.limited,
            "survived": options.survived is not None,
            "without": options.without,
        }
        for what in (what for what, present in given.items() if present):
            raise Obstacle(f"the {cls.name} baseline cannot use {what}", "Leave it out, or use the weibull method.")

    def prior(self, job: Job) -> Prior:
        return Prior()


@dataclass(frozen=True)
class KaplanMeier(Baseline):
    """Product-limit curves with Greenwood's variance.

    ``by_parts`` says that every test is of a part or of a plain series with its causes. Then the parts' curves give the
    blocks', by the delta method. Otherwise only the items tested have curves.
    """

    name = "kaplan-meier"
    by_parts: bool

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        table, structure, records = job.table, job.structure, job.table.records
        cls.refuse_other_models(job)
        if job.options.stress:
            raise Obstacle(f"the {cls.name} baseline cannot use stress", "Use weibull-mle.")
        reason = f"the {cls.name} baseline takes only exact failures and running units, watched from age 0"
        table.obstruct(records.interval | records.late, reason, "Use weibull-mle.")
        series = not has_parallel_item(structure, table.items)
        return cls(structure, effort, table.items, series and not table.has(~separable(structure, records)))

    @property
    def estimated(self) -> np.ndarray:
        """Whether each node has a curve."""
        same_as, membership = np.array(self.structure.same_as), np.array(self.structure.membership)
        if self.by_parts:
            return ~(membership & ~membership[list(self.items)].any(axis=0)).any(axis=1)
        return np.isin(same_as, same_as[list(self.items)])

    def estimate(self, key: Array, records: Records, prior: Prior, at: Array) -> NormalEstimate:
        unusable = records.interval | records.late
        if self.by_parts:
            inside, suspected = suspects(self.structure, records)
            parts, variances = _product_limit(records, inside, suspected & records.failed[:, None], at)
            up, slope = jax.linearize(lambda parts: evaluate(self.structure, parts, 1 - parts).up, parts)
            each = jnp.eye(len(parts))[..., None] * jnp.sqrt(variances)
            variance = jnp.sum(jax.vmap(slope)(each) ** 2, axis=0)
            unusable |= ~separable(self.structure, records)
        else:
            same_as = jnp.array(self.structure.same_as)
            inside = same_as[records.item, None] == same_as
            up, variance = _product_limit(records, inside, inside & records.failed[:, None], at)
        up = jnp.where(self.estimated[:, None], up, jnp.nan)
        return NormalEstimate(up, unusable_if(records, unusable), variance)

    def footprint(self, rows: int, times: int) -> int:
        return 8 * len(self.structure.nodes) * (8 * rows + times * len(self.structure.components))


def _product_limit(records: Records, inside: Array, events: Array, at: Array) -> tuple[Array, Array]:
    """The curve of each column of (rows, curves) flags, and its variance. Tied rows may be taken one by one."""
    order = jnp.lexsort((~records.failed, records.time))
    counts, failures = ((records.count[:, None] * flags)[order] for flags in (inside, events))
    at_risk = jnp.cumsum(counts[::-1], axis=0)[::-1]
    passed = jnp.searchsorted(records.time[order], at, side="right")
    up = jnp.cumprod(jnp.pad(1 - ratio(failures, at_risk), ((1, 0), (0, 0)), constant_values=1.0), axis=0)[passed]
    terms = ratio(failures, at_risk * (at_risk - failures))
    return up.T, (up**2 * jnp.cumsum(jnp.pad(terms, ((1, 0), (0, 0))), axis=0)[passed]).T


@dataclass(frozen=True)
class WeibullMaximum(Baseline):
    """Maximum likelihood with Weibull parts, and Wald limits from the observed information in the log parameters."""

    name = "weibull-mle"
    model: Model

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        table, structure = job.table, job.structure
        cls.refuse_other_models(job)
        reason = "a failure at time 0 has no Weibull likelihood"
        table.obstruct(table.records.failed & (table.records.last == 0), reason, "Add watch_from or inspect.")
        model = Model.of(structure, "weibull", Prior(), "calibrated", len(job.options.stress))
        return cls(structure, effort, table.items, model)

    def estimate(self, key: Array, records: Records, prior: Prior, at: Array) -> NormalEstimate:
        evidence, counts = evidence_of(self.structure, records), tally(self.structure, records)
        best = maximise(self.model, evidence, counts, self.items)
        lives = Lives(self.model, best.values)
        logs = {
            "shape": best.values["log_shape"],
            "scale": best.values["log_scale"],
            "mttf": lives.log_mean_lives_of_parts(),
        }
        no_maximum = jnp.where(counts.unbounded.any(), Status.UNBOUNDED_SHAPE, Status.NOT_CONVERGED)
        status = jnp.where(best.exists, Status.OK, no_maximum)
        status = jnp.where((counts.possible_failures > 0).all(), status, Status.NO_FAILURE)
        found = NormalEstimate(lives.reliability(at), status, parameters=jax.tree.map(jnp.exp, logs))
        if self.effort is Effort.POINT:
            return found
        point, unravel = ravel_pytree(best.values)
        likelihood = log_likelihood(self.model, evidence, self.items)
        covariance = inverse(-jax.jacfwd(jax.jacfwd(lambda point: likelihood(unravel(point))))(point))
        slopes = jax.jacfwd(lambda point: Lives(self.model, unravel(point)).reliability(at))(point)
        variances = unravel(jnp.diagonal(covariance))
        variance = jnp.einsum("ntp,pq,ntq->nt", slopes, covariance, slopes)
        return found._replace(variance=variance, log_shape_variance=variances["log_shape"])

    def finish(self, found: NormalEstimate, level: float) -> Curves:
        curves = super().finish(found, level)._replace(parameters=found.parameters)
        if self.effort is Effort.POINT:
            return curves
        shape, stretch = found.parameters["shape"], jnp.exp(_normal_limit(level) * jnp.sqrt(found.log_shape_variance))
        return curves._replace(shape_limits=(shape / stretch, shape * stretch))

    def footprint(self, rows: int, times: int) -> int:
        return 64 * (self.model.size + 1) ** 2 * len(self.structure.units) * (rows + times)


def _normal_limit(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


BASELINES: dict[str, type[KaplanMeier | WeibullMaximum]] = {"kaplan-meier": KaplanMeier, "weibull-mle": WeibullMaximum}
