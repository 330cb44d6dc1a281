"""The Dirichlet method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from jax import Array

from sysrel_jax.errors import Obstacle, listing, quote
from sysrel_jax.estimators._dirichlet.draws import FINE_GROUPS, draw, lanes
from sysrel_jax.estimators._dirichlet.estimate import (
    DirichletEstimate,
    bare_estimate,
    whole_estimate,
    with_band,
    with_draws,
)
from sysrel_jax.estimators._dirichlet.measure import is_stated, is_symmetric, prior_for_bound
from sysrel_jax.estimators._dirichlet.solution import Solution, solve
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators._dirichlet.uncertainty import GROUPS
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.distributions import has_atoms
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Verdict
from sysrel_jax.methods.nonparametric import CurvePosterior, Nonparametric
from sysrel_jax.methods.particulars import NodeDetails
from sysrel_jax.methods.posterior import estimate_of, posterior_of
from sysrel_jax.methods.runtime import for_small_work
from sysrel_jax.numerics.arrays import Values, constant, namespace
from sysrel_jax.numerics.hashing import host_key
from sysrel_jax.numerics.rows import LISTED
from sysrel_jax.numerics.scans import one_at_a_time

#: Prior cells in a fit and in a study. With 100 records and unequal guesses they err by about 1e-5 and 1e-4.
FIT_CELLS, STUDY_CELLS = 512, 64
#: A study's draws, which only the quantile band needs.
STUDY_DRAWS = 200
#: A note is given if more than this share of systems outlive the records.
OUTLIVING_SHARE = 0.05
#: A warning is given if ties bias a part's curve by this many standard errors, at which 95% limits cover about 92%.
TIE_BIAS = 0.5
#: The families whose quantiles and tails need no JAX.
_HOST_FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic")
#: NumPy's work, in steps of one vertex: what a vertex costs besides its rows; what carrying the times' sensitivities
#: through one vertex costs; and the most in all, which takes about 0.7 s. Tracing alone takes twice that.
_VERTEX_WORK, _VISIT_WORK, _HOST_WORK = 5000, 30_000, 2_000_000


@dataclass(frozen=True)
class Dirichlet(Nonparametric):
    name = "dirichlet"
    cells: int
    by_measure: bool
    #: Whether some guess, such as a mixture, can be evaluated only by JAX.
    guess_needs_jax: bool

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        structure, options = job.structure, job.options
        cls.check_size(job)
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
        cells = FIT_CELLS if effort is Effort.FULL else STUDY_CELLS
        if effort is Effort.POINT and is_symmetric(structure, job.prior):
            cells = 0
        needs_jax = any(p.guess and getattr(p.guess, "name", None) not in _HOST_FAMILIES for p in priors.values())
        settings = cls.shared_settings(job, effort, STUDY_DRAWS)
        return cls(**settings, cells=cells, by_measure=options.prior_as == "measure", guess_needs_jax=needs_jax)

    def prior(self, job: Job) -> Prior:
        """The components' weights are all equal, so they become the one common weight."""
        prior = job.weighted_prior
        if self.by_measure:
            return prior
        parts = {name: replace(part, weight=None) for name, part in prior.parts.items()}
        return replace(prior, weight=prior.of(self.structure.components[0]).weight, parts=parts)

    def verdict(self, estimate: Any, key: Values, records: Records, prior: Prior, at: Values, level: float) -> Verdict:
        return super().verdict(estimate, key, records, prior_for_bound(self.structure, prior), at, level)

    def suits_host(self, rows: int, fits: int) -> bool:
        """Draws, removed parts and studies are always compiled."""
        if self.effort is not Effort.FULL or self._makes_draws or self.without or self.guess_needs_jax:
            return False
        tree = Tree(self.structure)
        work = len(tree.blocks) * (rows + _VERTEX_WORK)
        if not tree.has_exact_variance.all():
            work += _VISIT_WORK * sum(1 + len(tree.above(vertex)) for vertex in self.structure.vertices)
        return fits * work <= _HOST_WORK

    @property
    def _unrolls(self) -> bool:
        """Tracing each block apart pays only in a study of a small tree: a fit runs once."""
        return self.cells != FIT_CELLS and len(self.structure.components) <= LISTED

    @property
    def _makes_draws(self) -> bool:
        return self.effort is not Effort.POINT and self.band != "default"

    @property
    def _has_variance(self) -> bool:
        return self.effort is not Effort.POINT and self.band == "default"

    def _solve(self, records: Records, prior: Prior, at: Array) -> Solution:
        return solve(
            self.structure,
            records,
            prior,
            at,
            cells=self.cells,
            by_measure=self.by_measure,
            unroll=self._unrolls and not self._makes_draws,
            survived=self.survived,
            without=self.without,
            alone=self._has_variance,
            xp=namespace(records, prior, at),
        )

    def estimate(self, key: Array, records: Records, prior: Prior, at: Array) -> DirichletEstimate:
        if self._has_variance:  # its many arrays stay in a CPU's cache only for one data set
            return one_at_a_time(self._estimate, key, records, prior, at)
        return self._estimate(key, records, prior, at)

    def _estimate(self, key: Array, records: Records, prior: Prior, at: Array) -> DirichletEstimate:
        """The steps of :func:`estimators.dirichlet` that this effort needs. The others would only slow the tracer."""
        solution, is_full = self._solve(constant(records), prior, at), self.effort is Effort.FULL
        found = whole_estimate(solution, records, self.survived) if is_full else bare_estimate(solution)
        if self._makes_draws:
            found = with_draws(found, solution, key, self.draws, self._unrolls)
        elif self._has_variance:
            found = with_band(found, solution, lives=is_full)
        return self.banded(found)

    def sample(self, key: Array, records: Records, prior: Prior, at: Array) -> Array:
        return draw(key, self._solve(records, prior, at), self.draws, self._unrolls)

    def footprint(self, rows: int, times: int) -> int:
        per_step, steps = 64 * (self.structure.root + 1), rows + times + self.cells
        if self._makes_draws:
            parts = len(self.structure.components)
            return per_step * (steps + min(steps, FINE_GROUPS + times) * lanes(parts, self.draws))
        if self.effort is Effort.POINT:
            return per_step * steps
        by_running_sums = self._unrolls and self.survived is None and not self.without
        sensitivities = 0 if by_running_sums else 48 * times * min(steps, GROUPS + times)
        return 2 * per_step * steps + sensitivities


@posterior_of.register(Dirichlet)
class DirichletPosterior(CurvePosterior):
    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A small fit's further estimates are made in NumPy, as its first was."""
        records = self.job.table.records
        if function is not estimate_of or not self.method.suits_host(len(records.time), 1):
            return super().run(function, *arguments)
        with for_small_work():
            return function(self.method, host_key(self.options.seed), records, self.prior, *arguments)

    def bound(self, time: float) -> float:
        if is_stated(self.structure, self.prior):
            return super().bound(time)
        weightless = DirichletPosterior(self.method, self.job)
        weightless.prior = prior_for_bound(self.structure, self.prior)
        return CurvePosterior.bound(weightless, time)

    def details(self, at: np.ndarray) -> list[NodeDetails]:
        found = self.estimate_at(at)
        by_node = zip(super().details(at), found.cause_probability, found.subdistribution, strict=True)
        return [{**own, "cause_probability": ever, "subdistribution": by_time} for own, ever, by_time in by_node]

    def notes(self) -> list[str]:
        left = self.estimate.reliability[-1, -1]
        if len(self.structure.components) == 1 or left <= OUTLIVING_SHARE:
            return []
        return [
            f"{left:.0%} of systems outlive the records. The prior alone says which part ends those, "
            "so it sets that much of each chance of being the cause."
        ]

    def warnings(self) -> list[str]:
        structure, found = self.structure, []
        if decided := [name for name, flag in zip(structure.nodes, self.estimate.prior_decides, strict=True) if flag]:
            found.append(
                f"Most redundant blocks were still running when the records ended, so the prior decides "
                f"{listing(decided)}. Use a parametric method such as --method weibull."
            )
        if len(structure.components) == 1:
            return found
        if _tie_bias(self.job.table.records, backwards=not structure.is_pure(structure.root, "series")) > TIE_BIAS:
            found.append(
                "Many failures of different causes share the same time, as when ages are rounded. That biases the "
                "parts' curves, and their limits may not hold. Give finer times; or give each failure's interval, "
                "with a time_end column, and use --method weibull."
            )
        return found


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
