"""How many will come back?"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, NotRequired, Self, TypedDict

import numpy as np
from pydantic import Field, model_validator

from sysrel_jax import limits
from sysrel_jax.evidence.records import take
from sysrel_jax.io.settings import Positive, Whole, flag
from sysrel_jax.numerics.tolerances import TIE, TINY
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.questions.sensitivity import Sensitivity, derivatives_by_node

if TYPE_CHECKING:
    from sysrel_jax.methods.base import Posterior
    from sysrel_jax.methods.job import Job
    from sysrel_jax.structure.graph import Structure

#: Running units are put into at most this many groups of like age.
AGES = 128
#: The horizon is cut into steps, shorter at first, over which failures are shared among causes.
STEPS = np.linspace(0, 1, 16) ** 1.5
#: Up to this many parts, NumPy shares the failures out faster than a program could be compiled.
HOST_PARTS = 3


class Count(TypedDict):
    expected: float
    lower: int
    upper: int


class Period(Count):
    end: float


class ForecastAnswer(TypedDict):
    """``units`` counts those running and under warranty. Each node gains a :class:`Count` by cause."""

    horizon: float
    units: int
    oldest: float
    warranty: NotRequired[float | None]
    periods: NotRequired[list[Period]]


class Cohort(NamedTuple):
    """Running units of one item, age and stress, and how far ahead of that age each step lies."""

    item: int
    age: float
    stress: np.ndarray
    units: int
    ahead: np.ndarray


class Forecast(Question):
    """First failures among the running units. If any systems are running, parts on test are left out."""

    forecast: Positive | None = flag(None, "HORIZON", "Forecast failures among the running units.")
    periods: Annotated[Whole, Field(ge=1, le=limits.PERIODS)] | None = flag(
        None, "N", "Split the forecast into N equal periods."
    )
    warranty: Positive | None = flag(None, "AGE", "Count no failure past this age. Alone, it forecasts up to it.")

    @model_validator(mode="after")
    def _has_horizon(self) -> Self:
        if self.periods and not (self.forecast or self.warranty):
            raise ValueError("--periods splits a forecast. Add --forecast HORIZON or --warranty AGE")
        return self

    @property
    def needs(self) -> tuple[str, ...]:
        return ("--forecast",)

    @property
    def period_ends(self) -> np.ndarray:
        """As shares of the horizon, from 0."""
        return np.arange((self.periods or 1) + 1) / (self.periods or 1)

    @property
    def steps(self) -> np.ndarray:
        return np.union1d(STEPS, self.period_ends)

    def running(self, job: Job) -> np.ndarray:
        records = job.table.records
        running = ~records.failed & (records.count > 0)
        if job.table.has(fleet := running & (records.item == job.structure.system)):
            running = fleet
        return running & (records.time < (self.warranty or np.inf))

    def horizon(self, job: Job) -> float:
        youngest = job.table.records.time.min(where=self.running(job), initial=np.inf)
        return self.forecast or (self.warranty or 0.0) - (youngest if youngest < np.inf else 0.0)

    def cohorts(self, job: Job) -> list[Cohort]:
        rows, steps = take(job.table.records, self.running(job)), self.steps * self.horizon(job)
        kinds = np.column_stack([rows.item, *([] if rows.stress is None else rows.stress.T)])
        distinct, kind = np.unique(kinds, axis=0, return_inverse=True)
        found = []
        for i, (item, *stress) in enumerate(distinct):
            for age, units in _age_groups(rows.time[kind.ravel() == i], rows.count[kind.ravel() == i]):
                ahead = np.minimum(steps, (self.warranty or np.inf) - age)
                found.append(Cohort(int(item), age, np.array(stress), units, ahead))
        return found

    def answer(self, posterior: Posterior) -> Answer:
        from sysrel_jax.methods.base import Drawing
        from sysrel_jax.methods.runtime import call, precise

        job, structure, method = posterior.job, posterior.structure, posterior.method
        assert isinstance(method, Drawing)
        parts, starts = len(structure.components), np.searchsorted(self.steps, self.period_ends[:-1])
        rng = np.random.default_rng([job.options.seed, 1])
        # Columns are the causes, and then the periods.
        expected = simulated = np.zeros((1, parts + len(starts)))
        for cohort in self.cohorts(job):
            with precise():
                up = np.asarray(method.ahead(posterior.state, cohort.age, cohort.stress, cohort.ahead))
                on_host = parts <= HOST_PARTS
                by_cause, by_step = (
                    chances(structure, cohort.item, up) if on_host else call(_compiled(), structure, cohort.item, up)
                )
            both = by_cause, np.add.reduceat(by_step, starts, axis=1)
            expected = expected + cohort.units * np.hstack(both)
            counts = _counts(rng, cohort.units, by_cause)
            simulated = simulated + np.hstack([counts, _counts(rng, counts.sum(axis=1), both[1], among_failures=True)])

        inside = np.array(structure.membership)
        expected, simulated = (np.hstack([v[:, :parts] @ inside.T, v[:, parts:]]) for v in (expected, simulated))
        tail, nodes = (1 - job.options.level) / 2, range(len(inside))
        lower, upper = np.quantile(simulated, [tail, 1 - tail], axis=0, method="inverted_cdf")
        totals: list[Count] = [
            {"expected": mean, "lower": int(low), "upper": int(high)}
            for mean, low, high in zip(expected.mean(axis=0), lower, upper, strict=True)
        ]
        running, horizon = self.running(job), self.horizon(job)
        found: ForecastAnswer = {
            "horizon": horizon,
            "units": job.table.units(running),
            "oldest": job.table.records.time.max(where=running, initial=0.0),
            "warranty": self.warranty,
        }
        if self.periods:
            ends = zip(self.period_ends[1:] * horizon, totals[len(inside) :], strict=True)
            found["periods"] = [{"end": end, **count} for end, count in ends]
        results: dict[str, Any] = {"forecast": dict(zip(nodes, totals, strict=False))}
        if not found["units"]:
            why = "under warranty" if self.warranty else "to forecast for. Add the units in service, with their ages"
            return Answer({"forecast": found}, results, [f"There is no running unit {why}."])
        if Sensitivity.of(job) and posterior.prior.parameters():
            slopes = posterior.through_draws((expected - expected.mean(axis=0))[:, : len(inside), None] / len(expected))
            results |= derivatives_by_node({"forecast": slopes}, len(inside))
        return Answer({"forecast": found}, results)


def chances(structure: Structure, item: int, up: Any) -> tuple[Any, Any]:
    """For components' curves (components, draws, steps): the chance that an item which has lasted so far fails, by
    draw and cause, and by draw and step."""
    from sysrel_jax.numerics.elementary import ratio
    from sysrel_jax.structure.reliability import drop_by_cause, evaluate

    start, end = ((part, 1 - part) for part in (up[..., :-1], up[..., 1:]))
    alive = evaluate(structure, up[..., :1], 1 - up[..., :1], nodes=[item]).up
    drops = ratio(drop_by_cause(structure, start, end, item), alive)
    return drops.sum(axis=-1).T, drops.sum(axis=0)


@cache
def _compiled() -> Callable[..., Any]:
    import jax

    return jax.jit(chances, static_argnums=(0, 1))


def _counts(rng: np.random.Generator, units: Any, chances: np.ndarray, among_failures: bool = False) -> np.ndarray:
    """Multinomial counts for each draw. Rounding must not lift the chances' sum above 1."""
    total = chances.sum(axis=1, keepdims=True) * (1 + TIE)
    shares = chances / np.maximum(total, TINY if among_failures else 1.0)
    return rng.multinomial(units, np.pad(shares, [(0, 0), (0, 1)]))[:, :-1]


def _age_groups(ages: np.ndarray, counts: np.ndarray) -> list[tuple[float, int]]:
    distinct, group = np.unique(ages, return_inverse=True)
    if len(distinct) > AGES:
        group = (np.sqrt(ages / ages.max()) * (AGES - 1)).astype(int)
    units, total = np.bincount(group, counts), np.bincount(group, counts * ages)
    return [(age / n, int(n)) for age, n in zip(total, units, strict=True) if n]
