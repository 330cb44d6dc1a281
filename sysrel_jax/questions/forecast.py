"""How many will come back?"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, NotRequired, Self, TypedDict

import numpy as np
from pydantic import Field, model_validator

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.evidence.history import PARTIAL
from sysrel_jax.io.settings import Positive, Whole, flag
from sysrel_jax.methods.capabilities import Need
from sysrel_jax.methods.logs.outages import has_outage_rate, outage_rates
from sysrel_jax.methods.logs.repair_times import repair_time_draws, untimed
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.questions.sensitivity import Sensitivity, derivatives_by_node
from sysrel_jax.questions.spares import Fleet, failures_by_age, spares_demand
from sysrel_jax.structure.sharing import sparing

if TYPE_CHECKING:
    from sysrel_jax.methods.drawn import DrawnPosterior
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

#: A forecast that takes units past this many times the last age of the records is warned of.
FAR = 1.5
#: The outages of a forecast are summed over this many even steps.
OUTAGE_STEPS = 16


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
    """``units`` counts those running and under warranty. Each node gains a :class:`Count` by cause.

    Those count parts that fail. ``outages`` counts the times that a logged system goes down.
    """

    horizon: float
    units: int
    oldest: float
    warranty: NotRequired[float | None]
    periods: NotRequired[list[Period]]
    repair: NotRequired[str]
    outages: NotRequired[Count]


class Futures(NamedTuple):
    """By draw, the failures expected, and two simulated counts: for the upper end of a range, and for the lower.

    The columns are the nodes and then the periods: every node's in turn if failures are repaired, or else the system's.
    """

    expected: np.ndarray
    cautious: np.ndarray
    hopeful: np.ndarray
    warnings: list[str]


class Forecast(Question):
    """The failures among the units in service: each one's first, or all of them if they are repaired.

    If any systems are in service, parts on test are left out.
    """

    needs = (Need.PAST_RECORDS,)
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

    def check(self, job: Job) -> None:
        if self.warranty and job.table.exposure:
            raise InputError("--warranty needs the units' ages, which --layout exposure does not give. Leave it out.")
        if job.structure.standby and job.table.repair and job.table.history is None:
            raise InputError(
                "A forecast under --repair keeps every part running, so it cannot be combined with a standby block. "
                "Leave --repair out, to count first failures."
            )
        if job.table.records.steps is not None or job.table.wear is not None:
            raise InputError(
                "--forecast cannot follow units from steps of stress, or from readings of wear. Leave it out, and ask "
                "for the reliability of new units with --at."
            )
        stress = job.table.records.stress
        if job.structure.standby and stress is not None and stress[Fleet.of(job, self.warranty).rows].any():
            raise InputError(
                "--forecast cannot follow a standby block from a test under stress into use. Keep the running units "
                "that are at the conditions of use, or leave --forecast out."
            )

    def horizon(self, job: Job) -> float:
        ages = Fleet.of(job, self.warranty).unit_age
        return self.forecast or (self.warranty or 0.0) - (ages.min() if len(ages) else 0.0)

    def period_ends(self, job: Job) -> np.ndarray:
        """From 0 to the horizon."""
        return np.arange((self.periods or 1) + 1) / (self.periods or 1) * self.horizon(job)

    def oldest_age(self, job: Job) -> float:
        """The greatest age that a unit, or a part of a logged unit, can reach within the horizon and the warranty."""
        fleet = Fleet.of(job, self.warranty)
        ahead = np.minimum(self.horizon(job), (self.warranty or np.inf) - fleet.unit_age)
        return float((job.table.records.time[fleet.rows] + ahead).max(initial=0.0))

    def simulate(self, posterior: DrawnPosterior) -> Futures:
        """The failures to come under each draw."""
        found = self._under_own_draws(posterior)
        if posterior.hopeful is not posterior:
            found = self._under_own_draws(posterior.hopeful)._replace(cautious=found.cautious)
        if (places := posterior.own_places()) is None or len(places) != len(found.cautious):
            return found
        nodes, periods = np.arange(places.shape[1]), self.periods or 1
        owners = np.append(nodes, (nodes if posterior.job.table.repair else nodes[-1:]).repeat(periods))
        return found._replace(cautious=np.take_along_axis(found.cautious, places[:, owners], axis=0))

    def _under_own_draws(self, posterior: DrawnPosterior) -> Futures:
        from sysrel_jax.questions.first_failures import cohorts_of, simulate_first_failures

        job, ends = posterior.job, self.period_ends(posterior.job)
        if repair := job.table.repair:
            inside = np.array(posterior.structure.membership, float)
            mean, future, warnings = spares_demand(posterior, repair, ends, self.warranty)
            by_node = [inside @ counts for counts in (mean, future)]
            expected, simulated = (np.hstack([n.sum(axis=2), n.reshape(len(n), -1)]) for n in by_node)
        else:
            cohorts = cohorts_of(job, ends, self.warranty)
            expected, simulated = simulate_first_failures(posterior, cohorts, self.periods or 1)
            warnings = self._far_past_records(job, self.describe(job))
        return Futures(expected, simulated, simulated, warnings)

    def describe(self, job: Job) -> ForecastAnswer:
        """What is forecast: the horizon, and the units."""
        fleet, log = Fleet.of(job, self.warranty), job.table.history
        rows_per_unit = int(log.copies.sum()) if log else 1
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
        counts = counts_of(futures, job.options.level, with_stock="repair" in found)
        by_node: list[NodeForecast] = [{**count} for count in counts[:nodes]]
        if self.periods:
            ends = itertools.cycle(self.period_ends(job)[1:])
            periods: list[Period] = [{"end": end, **count} for end, count in zip(ends, counts[nodes:], strict=False)]
            found["periods"] = periods[-self.periods :]
            for node, own in enumerate(by_node if "repair" in found else ()):
                own["by_period"] = periods[node * self.periods : (node + 1) * self.periods]
        return found, by_node

    def answer(self, posterior: Posterior) -> Answer:
        from sysrel_jax.methods.drawn import drawn

        posterior = drawn(posterior)
        job, nodes, futures = posterior.job, len(posterior.structure.nodes), self.simulate(posterior)
        (found, by_node), expected = self.counted(job, futures), futures.expected
        results: dict[str, Any] = {"forecast": dict(enumerate(by_node))}
        if not found["units"]:
            why = "under warranty" if self.warranty else "to forecast for. Add the units in service, with their ages"
            return Answer({"forecast": found}, results, [f"There is no running unit {why}."])
        if _has_outages(job) and not self.warranty:
            found["outages"] = _outages(posterior, found["horizon"])
        if Sensitivity.of(job) and posterior.prior.parameters():
            slopes = posterior.hopeful.through_draws(
                (expected - expected.mean(axis=0))[:, :nodes, None] / len(expected),
                lambda other: self.simulate(other).expected.mean(axis=0)[:nodes, None],
            )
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


def _has_outages(job: Job) -> bool:
    """Whether a forecast is of a log whose outages can be counted."""
    is_counted = has_outage_rate(job.structure) and job.table.repair != PARTIAL and not job.ageless_parts.any()
    return job.table.history is not None and is_counted and not untimed(job)


def _outages(posterior: DrawnPosterior, horizon: float) -> Count:
    """From each part's rate of failures in machines of like age. Given a draw, the outages are Poisson."""
    job, lives = posterior.job, posterior.drawn_lives
    structure, ends = sparing(job.structure, job.options.without), np.linspace(0, horizon, OUTAGE_STEPS + 1)
    parts, expected = range(len(structure.components)), np.zeros(lives.draws)
    lengths = np.array([repair_time_draws(job, j, lives.draws) for j in parts])[..., None] / ends[1]
    factors = {group.name: lives.factor(group) for group in structure.groups}
    for machines, while_up in failures_by_age(job, lives, ends):
        failures = while_up / (1 + while_up * lengths)
        expected += machines * outage_rates(structure, failures * lengths, failures, factors).change[-1].sum(axis=1)
    future = np.random.default_rng([job.options.seed, 8]).poisson(expected)[:, None]
    return counts_of(Futures(expected[:, None], future, future, []), job.options.level, with_stock=False)[0]


def counts_of(futures: Futures, level: float, with_stock: bool) -> list[Count]:
    """The mean and the range of each column."""
    shares = [(1 - level) / 2, (1 + level) / 2, level]
    cautious, hopeful = (
        np.quantile(counts, shares, axis=0, method="inverted_cdf").astype(int)
        for counts in (futures.cautious, futures.hopeful)
    )
    lower, (upper, stock) = np.minimum(cautious[0], hopeful[0]).tolist(), cautious[1:].tolist()
    columns = zip(futures.expected.mean(axis=0), lower, upper, strict=True)
    found: list[Count] = [{"expected": mean, "lower": low, "upper": high} for mean, low, high in columns]
    for count, enough in zip(found, stock if with_stock else (), strict=False):
        count["stock"] = enough
    return found
