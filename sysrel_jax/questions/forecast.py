"""How many will come back?"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, NotRequired, Self, TypedDict

import numpy as np
from pydantic import Field, model_validator

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import take
from sysrel_jax.io.settings import Positive, Whole, flag
from sysrel_jax.numerics.tolerances import TIE, TINY
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.questions.sensitivity import Sensitivity, derivatives_by_node
from sysrel_jax.questions.spares import Fleet, spares_demand

if TYPE_CHECKING:
    from sysrel_jax.methods.base import Posterior
    from sysrel_jax.methods.job import Job
    from sysrel_jax.structure.graph import Structure

#: Running units are put into at most this many groups of like age.
AGES = 128
#: Failures are shared among causes step by step. The steps end where these shares of the horizon's failures have come.
STEP_SHARES = np.union1d(np.sin(np.linspace(0, np.pi / 2, 17)) ** 2, [0.999, 0.9999])
#: Those ages are read off the mean of so many draws, at these shares of the horizon. Lives may be far shorter than it.
SCOUT_DRAWS, SCOUT_SHARES = 32, np.union1d(np.geomspace(1e-15, 1, 61), np.linspace(0, 1, 17))
#: If any of those draws fails this share of the units, each draw gets steps of its own.
OWN_STEPS = 0.25
#: At most about this many values, parts by draws by steps, are held at once.
BLOCK = 2**22
#: A forecast that takes units past this many times the last age of the records is warned of.
FAR = 1.5
#: Up to this many parts, NumPy shares the failures out faster than a program could be compiled.
HOST_PARTS = 3


class Count(TypedDict):
    """If failures are repaired, ``stock`` is the number of spares that suffices with the chance ``level``."""

    expected: float
    lower: int
    upper: int
    stock: NotRequired[int]


class Period(Count):
    end: float


class NodeForecast(Count):
    """If failures are repaired, each node has its own periods."""

    by_period: NotRequired[list[Period]]


class ForecastAnswer(TypedDict):
    """``units`` counts those running and under warranty. Each node gains a :class:`Count` by cause."""

    horizon: float
    units: int
    oldest: float
    warranty: NotRequired[float | None]
    periods: NotRequired[list[Period]]
    repair: NotRequired[str]


class Futures(NamedTuple):
    """By draw, the failures expected and a simulated count.

    The columns are the nodes and then the periods: every node's in turn if failures are repaired, or else the system's.
    """

    expected: np.ndarray
    simulated: np.ndarray
    warnings: list[str]


class Cohort(NamedTuple):
    """Running units of one item, age and stress. ``steps`` and ``period_ends`` lie that far ahead of that age.

    ``steps`` is one row for all draws, or a row for each.
    """

    item: int
    age: float
    stress: np.ndarray
    units: int
    steps: np.ndarray
    period_ends: np.ndarray


class Forecast(Question):
    """The failures among the units in service: each one's first, or all of them if they are repaired.

    If any systems are in service, parts on test are left out.
    """

    forecast: Positive | None = flag(
        None, "HORIZON", "Forecast failures among the units in service; with --repair, spares."
    )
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

    def check(self, job: Job) -> None:
        if self.warranty and job.table.exposure:
            raise InputError("--warranty needs the units' ages, which --layout exposure does not give. Leave it out.")

    def horizon(self, job: Job) -> float:
        ages = Fleet.of(job, self.warranty).unit_age
        return self.forecast or (self.warranty or 0.0) - (ages.min() if len(ages) else 0.0)

    def cohorts(self, posterior: Posterior) -> list[Cohort]:
        """The running units, in groups that have the same future."""
        job = posterior.job
        fleet, horizon = Fleet.of(job, self.warranty), self.horizon(job)
        rows = take(job.table.records, fleet.rows)._replace(count=fleet.number)
        kinds = np.column_stack([rows.item, *([] if rows.stress is None else rows.stress.T)])
        distinct, kind = np.unique(kinds, axis=0, return_inverse=True)
        found = []
        for i, (item, *stress) in enumerate(distinct):
            for age, units in _age_groups(rows.time[kind.ravel() == i], rows.count[kind.ravel() == i]):
                reach = min(horizon, (self.warranty or np.inf) - age)
                ends = np.minimum(self.period_ends * horizon, reach)
                cohort = Cohort(int(item), age, np.array(stress), units, np.array([0.0, reach]), ends)
                found.append(cohort._replace(steps=_steps(posterior, cohort)))
        return found

    def simulate(self, posterior: Posterior) -> Futures:
        """The failures to come under each draw."""
        inside, periods = np.array(posterior.structure.membership), self.periods or 1
        if repair := posterior.job.table.repair:
            ends = self.period_ends * self.horizon(posterior.job)
            mean, future, warnings = spares_demand(posterior, repair, ends, self.warranty)
            by_node = [inside.astype(float) @ counts for counts in (mean, future)]
            expected, simulated = (np.hstack([n.sum(axis=2), n.reshape(len(n), -1)]) for n in by_node)
            return Futures(expected, simulated, warnings)
        rng = np.random.default_rng([posterior.options.seed, 1])
        expected = simulated = np.zeros((1, len(inside) + periods))
        for cohort in self.cohorts(posterior):
            by_cause = _by_cause(posterior, cohort)
            by_period = _by_period(posterior, cohort) if periods > 1 else by_cause.sum(axis=1, keepdims=True)
            counts = _counts(rng, cohort.units, by_cause)
            timed = _counts(rng, counts.sum(axis=1), by_period, among_failures=True)
            expected = expected + cohort.units * np.hstack([by_cause @ inside.T, by_period])
            simulated = simulated + np.hstack([counts @ inside.T.astype(float), timed])
        return Futures(expected, simulated, self._far_past_records(posterior.job, self.describe(posterior.job)))

    def describe(self, job: Job) -> ForecastAnswer:
        """What is forecast: the horizon, and the units."""
        fleet, rows_per_unit = Fleet.of(job, self.warranty), len(job.structure.components) if job.table.history else 1
        found: ForecastAnswer = {
            "horizon": self.horizon(job),
            "units": int(fleet.number.sum()) // rows_per_unit,
            "oldest": 0.0 if job.table.exposure else fleet.unit_age.max(initial=0.0),
            "warranty": self.warranty,
        }
        if repair := job.table.repair:
            found["repair"] = repair
        return found

    def counted(self, job: Job, futures: Futures) -> tuple[ForecastAnswer, list[NodeForecast]]:
        """What is forecast, with the system's periods, and each node's failures."""
        found, nodes = self.describe(job), len(job.structure.nodes)
        counts = _counts_of(futures, job.options.level, with_stock="repair" in found)
        by_node: list[NodeForecast] = [{**count} for count in counts[:nodes]]
        if self.periods:
            ends = itertools.cycle(self.period_ends[1:] * found["horizon"])
            periods: list[Period] = [{"end": end, **count} for end, count in zip(ends, counts[nodes:], strict=False)]
            found["periods"] = periods[-self.periods :]
            for node, own in enumerate(by_node if "repair" in found else ()):
                own["by_period"] = periods[node * self.periods : (node + 1) * self.periods]
        return found, by_node

    def answer(self, posterior: Posterior) -> Answer:
        job, nodes, futures = posterior.job, len(posterior.structure.nodes), self.simulate(posterior)
        (found, by_node), expected = self.counted(job, futures), futures.expected
        results: dict[str, Any] = {"forecast": dict(enumerate(by_node))}
        if not found["units"]:
            why = "under warranty" if self.warranty else "to forecast for. Add the units in service, with their ages"
            return Answer({"forecast": found}, results, [f"There is no running unit {why}."])
        if Sensitivity.of(job) and posterior.prior.parameters():
            slopes = posterior.through_draws((expected - expected.mean(axis=0))[:, :nodes, None] / len(expected))
            results |= derivatives_by_node({"forecast": slopes}, nodes)
        return Answer({"forecast": found}, results, futures.warnings)

    def _far_past_records(self, job: Job, found: ForecastAnswer) -> list[str]:
        reached = min(found["oldest"] + found["horizon"], self.warranty or np.inf)
        if job.options.stress or reached <= FAR * job.table.end:
            return []
        return [
            f"The forecast takes units to the age of {reached:,.6g}, far past the records, which end at "
            f"{job.table.end:,.6g}. Its range holds less often than stated there, "
            "and allows for no new cause of failure."
        ]


def _counts_of(futures: Futures, level: float, with_stock: bool) -> list[Count]:
    """The mean and the range of each column."""
    shares = [(1 - level) / 2, (1 + level) / 2, level]
    lower, upper, stock = np.quantile(futures.simulated, shares, axis=0, method="inverted_cdf").astype(int).tolist()
    columns = zip(futures.expected.mean(axis=0), lower, upper, strict=True)
    found: list[Count] = [{"expected": mean, "lower": low, "upper": high} for mean, low, high in columns]
    for count, enough in zip(found, stock if with_stock else (), strict=False):
        count["stock"] = enough
    return found


def _parts_ahead(posterior: Posterior, cohort: Cohort, steps: np.ndarray, draws: slice = slice(None)) -> np.ndarray:
    """The reliabilities (components, draws, steps) of a cohort's parts."""
    from sysrel_jax.methods.base import Drawing
    from sysrel_jax.methods.runtime import precise

    assert isinstance(posterior.method, Drawing)
    steps = steps if steps.ndim == 1 else steps[draws]
    with precise():
        return np.asarray(posterior.method.ahead(posterior.state, cohort.age, cohort.stress, steps, draws))


def _blocks_of_draws(posterior: Posterior, steps: int) -> list[slice]:
    """Equal runs of draws, each few enough to hold in memory."""
    draws = posterior.method.draws
    size = -(-draws // -(-draws * steps * len(posterior.structure.components) // BLOCK))
    return [slice(start, start + size) for start in range(0, draws, size)]


def _failed_ahead(posterior: Posterior, cohort: Cohort, steps: np.ndarray, draws: slice) -> np.ndarray:
    """By draw, the chance that a unit of the cohort fails between the first of some steps and each of them."""
    from sysrel_jax.numerics.elementary import ratio
    from sysrel_jax.structure.reliability import drop, evaluate

    parts = _parts_ahead(posterior, cohort, steps, draws)
    up, down, _ = evaluate(posterior.structure, parts, 1 - parts, nodes=[cohort.item])
    return np.asarray(ratio(drop(up[..., :1], down[..., :1], up, down), up[..., :1])[0])


def _steps(posterior: Posterior, cohort: Cohort) -> np.ndarray:
    """Steps to the cohort's horizon, each of which holds a small share of its failures. One part needs only one."""
    if len(posterior.structure.components) == 1:
        return cohort.steps
    ahead = SCOUT_SHARES * cohort.steps[-1]
    failed = _failed_ahead(posterior, cohort, ahead, slice(None, None, posterior.method.draws // SCOUT_DRAWS))
    if failed[:, -1].max() < OWN_STEPS:
        return _at_shares(ahead, (failed / np.maximum(failed[:, -1:], TINY)).mean(axis=0, keepdims=True))[0]
    blocks = _blocks_of_draws(posterior, len(ahead))
    return np.concatenate([_at_shares(ahead, _failed_ahead(posterior, cohort, ahead, draws)) for draws in blocks])


def _at_shares(ahead: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """For each rising row of ``failed``, which holds a value at each of ``ahead``: where it reaches ``STEP_SHARES``."""
    failed = np.maximum.accumulate(failed, axis=1)
    wanted = STEP_SHARES[1:-1] * failed[:, -1:]
    after = np.maximum((failed[:, None] < wanted[..., None]).sum(axis=-1), 1)
    low, high = (np.take_along_axis(failed, place, axis=1) for place in (after - 1, after))
    inner = ahead[after - 1] + np.diff(ahead)[after - 1] * np.clip((wanted - low) / np.maximum(high - low, TINY), 0, 1)
    return np.pad(inner, [(0, 0), (1, 1)], constant_values=(0.0, ahead[-1]))


def _by_cause(posterior: Posterior, cohort: Cohort) -> np.ndarray:
    """By draw and cause, the chance that a unit of the cohort fails within the horizon."""
    from sysrel_jax.methods.runtime import call

    structure = posterior.structure
    function = chances if len(structure.components) <= HOST_PARTS else _compiled()
    blocks = (
        _parts_ahead(posterior, cohort, cohort.steps, draws)
        for draws in _blocks_of_draws(posterior, cohort.steps.shape[-1])
    )
    return np.concatenate([call(function, structure, cohort.item, up) for up in blocks])


def _by_period(posterior: Posterior, cohort: Cohort) -> np.ndarray:
    """By draw and period, the chance that a unit of the cohort fails then."""
    blocks = _blocks_of_draws(posterior, len(cohort.period_ends))
    failed = np.concatenate([_failed_ahead(posterior, cohort, cohort.period_ends, draws) for draws in blocks])
    return np.maximum(np.diff(failed, axis=1), 0.0)


def chances(structure: Structure, item: int, up: Any) -> Any:
    """By draw and cause, the chance that an item fails, given that it works at the first step.

    ``up`` holds the components' reliabilities (components, draws, steps).
    """
    from sysrel_jax.numerics.elementary import ratio
    from sysrel_jax.structure.reliability import drop_by_cause, evaluate

    start, end = ((part, 1 - part) for part in (up[..., :-1], up[..., 1:]))
    alive = evaluate(structure, up[..., :1], 1 - up[..., :1], nodes=[item]).up
    return ratio(drop_by_cause(structure, start, end, item), alive).sum(axis=-1).T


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
