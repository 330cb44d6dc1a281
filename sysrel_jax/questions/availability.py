"""What share of the time is it up, in the long run, and which part costs the most downtime?"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.history import MINIMAL, PARTIAL
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.io.settings import flag
from sysrel_jax.methods.capabilities import Need
from sysrel_jax.methods.logs.outages import FROM_A_LOG, check_repair_times, has_outage_rate, outage_rates
from sysrel_jax.methods.logs.repair_times import repair_time_draws, untimed
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.questions.base import Answer, Question, median_and_limits, plain
from sysrel_jax.questions.equal_lives import OUTLIVING
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from sysrel_jax.dependence.states import DependentSystem
    from sysrel_jax.lifetimes.distributions import Distribution
    from sysrel_jax.methods.drawn_lives import DrawnLives
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

#: A known life that has no formula for its mean is integrated over these ages, to about 1e-4 if it has atoms.
_AGES = (1e-15, 1e15, 400_001)


class Downtime(TypedDict):
    """``shares`` holds, by part, the share of the system's downtime that would go if that part were never down.

    They add up to more than 1 where parts are redundant. ``worst`` is None if the system is never down.
    """

    shares: dict[str, float]
    worst: str | None


class Availability(Question):
    """Each node gains the intervals ``availability`` and ``outage_rate``. Parts are repaired on their own, as new."""

    needs = (Need.PAST_RECORDS,)
    availability: bool = flag(
        False, "", "Long-run availability and outages, from each part's repair_time or --restored."
    )

    def check(self, job: Job) -> None:
        check_repair_times(untimed(job), "--availability", f"{FROM_A_LOG} A saved fit holds the times that it had.")
        ageing = compress(job.structure.components, job.ageing_parts)
        ages_on = [name for name in ageing if not _has_constant_rate(job.parts.get(name, PartSpec()))]
        if job.table.repair == PARTIAL:
            raise InputError("--availability takes repairs as good as new, so it cannot take --repair partial.")
        if job.table.repair == MINIMAL and job.options.method != "exponential" and ages_on:
            raise InputError(
                "--availability is for the long run, but under --repair minimal the failure rate of "
                f"{listing(ages_on)} "
                'never settles. If there is no trend, state family = "exponential" for each in the model file.'
            )

    def answer(self, posterior: Posterior) -> Answer:
        from sysrel_jax.dependence.states import DependentSystem

        job, structure, level = posterior.job, posterior.structure, posterior.options.level
        lives = posterior.drawn_lives
        means, (down, rates) = lives.mean_lives(), np.zeros((2, len(structure.components), lives.draws))
        for j, name in enumerate(structure.components):
            if np.isnan(means[j]).all():  # a part that does not age is down with its chance of not working
                down[j] = lives.tails(j, np.ones(1))[1][:, 0]
            elif name not in job.options.without:
                down[j] = _share_down(means[j], repair_time_draws(job, j, lives.draws))
                rates[j] = (1 - down[j]) / means[j]
        factors = posterior.estimate.factors if structure.groups else {}
        system = DependentSystem(structure, factors).sparing(job.options.without)
        draws = {"availability": np.asarray(system.at_one_age(1 - down, down).up)}
        if has_outage_rate(structure):
            by_draw = {group.name: np.ravel(lives.factor(group)) for group in structure.groups}
            draws["outage_rate"] = outage_rates(system.structure, down, rates, by_draw).change
        typical = DependentSystem(system.structure, {name: np.median(own) for name, own in factors.items()})
        lost = downtime(typical, np.median(down, axis=1))
        warnings = assumptions(structure) + _past_the_records(job, lives, down)
        found = {key: {i: median_and_limits(own, level) for i, own in enumerate(rows)} for key, rows in draws.items()}
        return Answer({"downtime": lost}, found, warnings)


def _past_the_records(job: Job, lives: DrawnLives, down: np.ndarray) -> list[str]:
    """A warning if some part's estimated mean life, and so its share of time ``down``, lies in a tail nobody saw."""
    if job.options.method == "exponential" or job.options.stress:
        return []
    unseen = [
        name
        for j, name in enumerate(job.structure.components)
        if down[j].any()
        and not (job.ageless_parts[j] or (part := job.parts.get(name, PartSpec())).is_known or _has_constant_rate(part))
        and lives.tails(j, np.array([job.table.end]))[0].mean() > OUTLIVING
    ]
    warning = (
        f"Many units of {listing(unseen)} outlive the records, which end at {job.table.end:,.6g}. Availability "
        "rests on the mean life, and so on the model's form: wear-out that starts later would lower it."
    )
    return [warning] if unseen else []


def _has_constant_rate(part: PartSpec) -> bool:
    return part.family == "exponential" or (part.known or "").strip().startswith("exponential")


def _share_down(mean_life: Any, repair_time: Any) -> Any:
    return repair_time / np.maximum(mean_life + repair_time, TINY)


def assumptions(structure: Structure) -> list[str]:
    """How availability treats a structure's dependence."""
    of_groups = "Availability applies each shared group's factor to its members' being down at the same moment."
    of_spares = "Availability takes every spare as running, which errs on the safe side."
    no_rate = "No rate of outages is given, since it could not count a shared environment or a standby block."
    found = {of_groups: structure.groups, of_spares: structure.standby, no_rate: not has_outage_rate(structure)}
    return [text for text, applies in found.items() if applies]


def downtime(system: DependentSystem, down: np.ndarray) -> Downtime:
    """Whose downtime matters, given the share of the time for which each component is down."""
    structure = system.structure
    cases = down[:, None] * (1 - np.eye(len(down), len(down) + 1))  # each part perfect in turn, and then none
    *rest, whole = np.asarray(system.at_one_age(1 - cases, cases, [structure.system]).down[0])
    shares = {
        name: max(1 - left / whole, 0.0) if whole else 0.0
        for name, left in zip(structure.components, rest, strict=True)
    }
    return {"shares": shares, "worst": max(shares, key=shares.__getitem__) if whole else None}


def solve_availability(
    structure: Structure, parts: Mapping[str, PartSpec], given: Mapping[str, tuple[float, float]]
) -> dict[str, Any]:
    """The availability of a structure of known parts. Those ``given`` as (up, down) need no time to repair.

    Nor does a part with a plain reliability, which is up for that share of the time.
    """
    from sysrel_jax.dependence.states import DependentSystem
    from sysrel_jax.questions.design import known_curve, stated_tails

    fixed = {name: stated_tails(part.reliability) for name, part in parts.items() if part.reliability is not None}
    given = {**fixed, **given}
    ageing = [name for name in structure.components if name not in given]
    if unknown := [name for name in ageing if name not in parts or parts[name].known is None]:
        raise InputError(
            f"--availability needs the life and the repair_time of {listing(map(quote, unknown))}. In a model file, "
            "add "
            f'lines such as known = "exponential(mean=5000)" and repair_time = 8 under [prior.{unknown[0]}].'
        )
    check_repair_times([name for name in ageing if parts[name].repair_time is None], "--availability")
    means = {name: _mean_life(known_curve(name, parts[name])) for name in ageing}
    shares = {name: _share_down(means[name], parts[name].repair_time or 0.0) for name in ageing}
    down = np.array([given[name][1] if name in given else shares[name] for name in structure.components])
    system = DependentSystem(structure, {group.name: group.typical for group in structure.groups})
    state, lost = system.at_one_age(1 - down, down), downtime(system, down)
    rates = (1 - down) / np.array([means.get(name, np.inf) for name in structure.components])
    outages = outage_rates(structure, down, rates, system.factors).change[-1]
    return plain(
        {
            "availability": state.up[-1],
            "unavailability": state.down[-1],
            "availabilities": dict(zip(structure.nodes, state.up, strict=True)),
            "downtime": lost,
            "outage_rate": outages if has_outage_rate(structure) else None,
        }
    )


def _mean_life(life: Distribution) -> float:
    from sysrel_jax.lifetimes.family import Family

    if isinstance(life, Family):
        return float(life.mean_life)
    ages: Any = np.geomspace(*_AGES)
    up = np.asarray(life.tails(ages)[0])
    return float((up[1:] + up[:-1]) @ np.diff(ages) / 2)
