"""The beta-Stacy method."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from jax import Array

from sysrel_jax import limits
from sysrel_jax.errors import Obstacle, listing, quote
from sysrel_jax.estimators._beta_stacy.estimate import BetaStacyEstimate, beta_stacy, blocks_holding, check_structure
from sysrel_jax.estimators._beta_stacy.merge import covariances, cut
from sysrel_jax.estimators._beta_stacy.parts import QUANTILES
from sysrel_jax.estimators.curve_estimate import CurveEstimate
from sysrel_jax.estimators.curve_limits import EXACT
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Interval
from sysrel_jax.lifetimes.distributions import Steps
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.nonparametric import CurvePosterior, Nonparametric
from sysrel_jax.methods.particulars import MethodFacts, NodeDetails
from sysrel_jax.methods.posterior import posterior_of
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import birnbaum, evaluate

#: A study's draws, which only the quantile band needs.
STUDY_DRAWS = 200
#: A part is the bottleneck if the system's limit rests on this many times fewer units than any other part allows.
BOTTLENECK_RATIO = 2.0
#: The draws behind mean lives take every time of the profile for this many nodes, and fewer times for more nodes.
_AREA_NODES = 40
#: An untested part counts as this many units when parts are compared, so that it has a leverage.
_LEAST_UNITS = 1e-3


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
        cls.check_size(job)
        _check_exact_parts(job)
        unguessed = [name for name in structure.components if job.prior.of(name).guess is None]
        weighted = [name for name in unguessed if name in job.parts and job.parts[name].weight]
        if weighted or (options.prior_weight and len(unguessed) == len(structure.components)):
            whose = f"the prior of {quote(weighted[0])}" if weighted else "--prior-weight"
            reason = f"the beta-stacy method has no default guess, and {whose} gives only a weight"
            raise Obstacle(reason, "Add a guess.")
        method = cls(**cls.shared_settings(job, effort, STUDY_DRAWS), rule=options.rule, items=items)
        if method.terms * len(job.table.records.time) > limits.CELLS:
            raise Obstacle(
                f"the exact variance of this structure has {method.terms:,} terms for each row, which passes the limit "
                f"of {limits.CELLS:,} in all",
                "Merge equal rows with a count column, or use --method weibull.",
            )
        return method

    @property
    def terms(self) -> int:
        """The number of arrays, each as long as the records, that the variance needs."""
        gates = range(len(self.structure.units), self.structure.root + 1)
        return max((len(covariances(cut(self.structure, vertex).structure)) for vertex in gates), default=1)

    def prior(self, job: Job) -> Prior:
        if any(job.prior.of(name).guess is not None for name in self.structure.components):
            return job.weighted_prior
        return Prior(parts={name: part for name, part in job.prior.parts.items() if part.known is not None})

    def _kernel(self, key: Array | None, records: Records, prior: Prior, at: Array) -> BetaStacyEstimate:
        return beta_stacy(
            self.structure,
            records,
            prior,
            at,
            rule=self.rule,
            items=self.items,
            key=key,
            draws=self.draws,
            survived=self.survived,
            without=self.without,
        )

    def estimate(self, key: Array, records: Records, prior: Prior, at: Array) -> BetaStacyEstimate:
        makes_draws = self.effort is not Effort.POINT and (self.band != "default" or self.survived is not None)
        return self.banded(self._kernel(key if makes_draws else None, records, prior, at))

    def differentiable(self, key: Array, records: Records, prior: Prior, at: Array | None) -> CurveEstimate:
        found = super().differentiable(key, records, prior, at)
        return found if at is not None else replace(found, areas=self.areas(key, records, prior, found.at))

    def areas(self, key: Array, records: Records, prior: Prior, profile: Array) -> Array:
        """The area under each draw, (draws, nodes)."""
        return self._kernel(key, records, prior, profile[:: -(len(self.structure.nodes) // _AREA_NODES + 1)]).areas

    def sample(self, key: Array, records: Records, prior: Prior, at: Array) -> Array:
        draws = self._kernel(key, records, prior, at).draws
        assert draws is not None
        return draws

    def evidence_end(self, records: Records, prior: Prior) -> Any:
        """An older product's records count as records."""
        xp, end = namespace(records, prior), super().evidence_end(records, prior)
        for part in prior.parts.values():
            if isinstance(part.guess, Steps) and not part.guess.elicited:
                end = xp.maximum(end, part.guess.times[-1] * part.stretch)
        return end

    def footprint(self, rows: int, times: int) -> int:
        vertices = self.structure.root + 1
        drawn = 0 if self.band == "default" and self.survived is None else 48 * vertices * times * self.draws
        return (rows + times + QUANTILES) * (96 * vertices + 16 * self.terms) + drawn


def _check_exact_parts(job: Job) -> None:
    """Refuse the rows that a known part, or one taken as never failing, makes unusable."""
    structure, table, item = job.structure, job.table, job.table.records.item
    for j, name in enumerate(structure.components):
        is_known = job.prior.of(name).known is not None
        if is_known:
            reason = f"this row is a test of {quote(name)}, whose reliability is given as known"
            table.obstruct(item == j, reason, "Remove its rows, or give the part a guess instead.")
        if is_known and job.options.rule == "paper":
            reason = f"the paper's rule would give this test no weight beside the known part {quote(name)}"
            table.obstruct(np.isin(item, blocks_holding(structure, [j])), reason, "Use --rule balanced.")
        if name in job.options.without:
            reason = f"the beta-stacy method cannot take {quote(name)} out of this test of a block that holds it"
            table.obstruct(np.isin(item, blocks_holding(structure, [j])), reason, "Use --method weibull.")


def _units_by_part(structure: Structure, up: np.ndarray, outliving: np.ndarray) -> np.ndarray:
    """Each component's ``m_j / k_j``: the number of units on which it lets the system's lower limit rest."""
    loss = up / (np.maximum(outliving, _LEAST_UNITS) + 1)
    charged = up - loss
    system = evaluate(structure, charged, 1 - charged, nodes=[structure.system]).up[0]
    return np.minimum(ratio(system, birnbaum(structure, charged, 1 - charged) * loss, EXACT), EXACT)


@posterior_of.register(BetaStacy)
class BetaStacyPosterior(CurvePosterior):
    method: BetaStacy

    @quietly
    def mean_life(self) -> Interval:
        """The draws behind the limits are made only if some curve runs out."""
        areas = np.zeros((2, len(self.structure.nodes)))
        if not np.isnan(self.estimate.life_moments[0]).all():
            areas = self.run(BetaStacy.areas, self.profile)
        return Interval(*map(np.asarray, replace(self.estimate, areas=areas).mean_life(self.options.level)))

    def details(self, at: np.ndarray) -> list[NodeDetails]:
        sds = np.sqrt(self.estimate_at(at).variance)
        return [{"sd": sd, **own} for sd, own in zip(sds, super().details(at), strict=True)]

    def bottleneck(self, time: float) -> int | None:
        found, count = self.estimate_at(np.array([time])), len(self.structure.components)
        if count == 1 or self.method.band != "default":
            return None
        up, outliving = found.reliability[:, 0], found.outliving[:, 0]
        units = _units_by_part(self.structure, up[:count], outliving[:count])
        thinnest, second = np.argsort(units)[:2]
        # The system's own tests count in its mass, and many failures elsewhere make its sample the smaller.
        stands_out = BOTTLENECK_RATIO * max(outliving[-1], units[thinnest]) < units[second]
        binds = up[-1] >= 1 or outliving[-1] <= BOTTLENECK_RATIO * found.size[-1, 0] * up[-1]
        return int(thinnest) if stands_out and binds else None

    def facts(self) -> MethodFacts:
        return {"rule": self.options.rule}

    def warnings(self) -> list[str]:
        table, structure, found = self.job.table, self.structure, []
        if table.has(table.blames) and not self.job.splines:
            found.append("The beta-stacy method ignores the causes of failure. To use them, give --method weibull.")
        priors = {name: self.prior.of(name) for j, name in enumerate(structure.components) if j not in table.items}
        blank = [
            name for name, part in priors.items() if not (part.guess or part.known or name in self.options.without)
        ]
        if blank:
            found.append(
                f"There is neither a test nor a prior for {listing(blank)}, so nothing is known of their curves."
            )
        return found
