"""The Dirichlet method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sysrel_jax.errors import Obstacle, listing, quote
from sysrel_jax.estimators._dirichlet.draws import FINE_GROUPS, lanes
from sysrel_jax.estimators._dirichlet.estimate import DirichletEstimate, check_structure, dirichlet
from sysrel_jax.estimators._dirichlet.measure import is_symmetric
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.lifetimes.distributions import has_atoms
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Effort, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.nonparametric import CurvePosterior, Nonparametric
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: Prior cells in a fit and in a study. With 100 records and unequal guesses they err by about 1e-5 and 1e-4.
FIT_CELLS, STUDY_CELLS = 512, 64
#: Groups of steps on which the default band's draws run, besides the times asked for, in a fit and in a study.
FIT_GROUPS, STUDY_GROUPS = 128, 16
#: A study's draws for the default band (128 cost two points of coverage), and for the quantile band.
VARIANCE_DRAWS, QUANTILE_DRAWS = 176, 200
#: A warning is given if more than this share of systems outlive the records.
OUTLIVING_SHARE = 0.05
#: And if ties bias a part's curve by this many standard errors, at which 95% limits cover about 92%.
TIE_BIAS = 0.5
#: And for parts in series inside a parallel block, once fewer of their branch's failures than this lie ahead.
FEW_AHEAD = 5


@dataclass(frozen=True)
class Dirichlet(Nonparametric):
    name = "dirichlet"
    cells: int
    groups: int | None
    by_measure: bool

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        structure, table, options = job.structure, job.table, job.options
        check_structure(structure)
        if len(structure.components) > 1:
            table.obstruct(
                table.records.item != structure.system,
                "the dirichlet method takes system records only, and this row is about a part",
                "Use --method beta-stacy or weibull.",
            )
            table.obstruct(
                table.records.failed & (table.records.cause < 0),
                "the dirichlet method needs the one cause of every failure, and this row has none",
                "Fill it in, or use --method weibull.",
            )
        cls.check_rows(job)
        job.accept_only(cls.name, "--prior-as measure", "--band quantile")
        priors = {name: job.weighted_prior.of(name) for name in structure.components}
        for name, part in priors.items():
            if part.guess is not None and has_atoms(part.guess):
                raise Obstacle(f"the dirichlet method needs a continuous guess for {quote(name)}", "Remove its atoms.")
        if options.prior_as == "guess" and len({part.weight for part in priors.values()}) > 1:
            raise Obstacle(
                "the dirichlet method has one weight for the whole system, but the components' weights differ: "
                f"{listing(f'{name} {part.weight:g}' for name, part in priors.items())}",
                "Make them equal.",
            )
        cells, groups = (FIT_CELLS, FIT_GROUPS) if effort is Effort.FULL else (STUDY_CELLS, STUDY_GROUPS)
        if effort is Effort.POINT and is_symmetric(structure, job.prior):
            cells = 0
        draws = VARIANCE_DRAWS if options.band == "default" and job.edition > 1 else QUANTILE_DRAWS
        shared = cls.shared_settings(job, effort, draws)
        return cls(
            **shared, cells=cells, groups=groups if job.edition > 1 else None, by_measure=options.prior_as == "measure"
        )

    def prior(self, job: Job) -> Prior:
        """The components' weights are all equal, so they become the one common weight."""
        prior = job.weighted_prior
        if self.by_measure:
            return prior
        parts = {name: replace(part, weight=None) for name, part in prior.parts.items()}
        return replace(prior, weight=prior.of(self.structure.components[0]).weight, parts=parts)

    @property
    def makes_draws(self) -> bool:
        exact = self.band == "default" and self.structure.is_pure(self.structure.root, "series")
        return self.effort is not Effort.POINT and not exact

    def _kernel(self, key: PRNGKeyArray | None, records: Records, prior: Prior, at: Array) -> DirichletEstimate:
        """Unrolling pays only in a study: a fit runs once."""
        return dirichlet(
            self.structure,
            records,
            prior,
            at,
            key=key,
            draws=self.draws,
            sample=self.band != "default",
            cells=self.cells,
            by_measure=self.by_measure,
            groups=self.groups,
            unroll=self.cells != FIT_CELLS,
            survived=self.survived,
            without=self.without,
        )

    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Raw:
        found = self._kernel(None if self.effort is Effort.POINT else key, records, prior, at)
        return self.select(found, ["subdistribution"], ["cause_probability", "prior_decides", "areas"])

    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Array:
        draws = replace(self, band="quantile")._kernel(key, records, prior, at).draws
        assert draws is not None
        return draws

    def footprint(self, rows: int, times: int) -> int:
        per_step, steps = 64 * (self.structure.root + 1), rows + times + self.cells
        if not self.makes_draws:
            return per_step * steps
        groups = self.groups if self.groups and self.band == "default" else FINE_GROUPS
        return per_step * (steps + min(steps, groups + times) * lanes(len(self.structure.components), self.draws))

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> CurvePosterior:
        return DirichletPosterior(self, job, saved)


class DirichletPosterior(CurvePosterior):
    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        raw = self.raw(at)
        return super().details(at) | {
            name: dict(enumerate(raw[name])) for name in ("cause_probability", "subdistribution")
        }

    def warnings(self) -> list[str]:
        raw, structure, found = self.raw(self.profile), self.structure, []
        if decided := [name for name, flag in zip(structure.nodes, raw["prior_decides"], strict=True) if flag]:
            found.append(
                f"Most redundant blocks were still running when the records ended, so the prior decides "
                f"{listing(decided)}. Use a parametric method such as --method weibull."
            )
        if len(structure.components) == 1:
            return found
        if (left := raw["reliability"][-1, -1]) > OUTLIVING_SHARE:
            found.append(
                f"{left:.0%} of systems outlive the records. The prior alone says which part ends those, "
                "so it sets that much of each chance of being the cause."
            )
        if _tie_bias(self.job.table.records, backwards=not structure.is_pure(structure.root, "series")) > TIE_BIAS:
            found.append(
                "Many failures of different causes share the same time, as when ages are rounded. That biases the "
                "parts' curves, and their limits may not hold. Give finer times; or give each failure's interval, "
                "with a time_end column, and use --method weibull."
            )
        for names, age in _thin_branches(structure, self.job.table.records):
            if self.job.times.max() >= age and not set(names) <= set(decided):
                found.append(
                    f"Fewer than {FEW_AHEAD} failures of {listing(names)} come after {age:,.6g}. Inside a parallel "
                    "block only those tell them apart, so their own limits may be too narrow from there on."
                )
        return found


def _thin_branches(structure: Structure, records: Records) -> Iterator[tuple[list[str], float]]:
    """The parts of each series branch of a parallel block, and the age after which few of their failures remain."""
    tree = Tree(structure)
    for branch in sorted({tree.branch(part) for part in range(len(structure.components))} - {-1}):
        members = structure.members(branch)
        if len(members) > 1:
            own = take(records, records.failed & np.isin(records.cause, members))
            latest_first = np.argsort(-own.time)
            enough = own.time[latest_first][np.cumsum(own.count[latest_first]) >= FEW_AHEAD]
            yield [structure.components[j] for j in members], enough.max(initial=0.0)


def _tie_bias(records: Records, backwards: bool) -> float:
    """The largest bias, in standard errors, that ties between causes put into the log of a part's curve.

    At a tie, a part with the hazard p of the system's h is thought to be at risk throughout, though the others take
    half of their h - p first, on average. That leaves out p (h - p) / 2. Parallel blocks also run ``backwards``.
    """
    failed = records.failed & (records.count > 0)
    times, step = np.unique(records.time[failed], return_inverse=True)
    if len(times) == len(step):
        return 0.0
    counts, causes = records.count[failed], records.cause[failed]
    failures = np.bincount(step, counts)
    # The units whose last age lies from each failure time up to the next.
    leaving = np.bincount(np.searchsorted(times, records.time, side="right"), records.count, len(times) + 1)[1:]
    directions = [(np.cumsum(leaving[::-1])[::-1], 1)] + [(np.cumsum(failures), -1)] * backwards
    worst = 0.0
    for cause in np.unique(causes):
        own = np.bincount(step, counts * (causes == cause), len(times))
        for at_risk, order in directions:
            bias, variance = (np.cumsum((value / at_risk**2)[::order]) for value in (own * (failures - own) / 2, own))
            worst = max(worst, np.max(bias[variance > 0] / np.sqrt(variance[variance > 0])))
    return worst
