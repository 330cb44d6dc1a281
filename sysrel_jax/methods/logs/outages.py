"""The outages of a system whose parts are each repaired on their own, in a fixed time.

A part's failure is an outage if the system's state then turns on it. So the rate of outages is the sum, over the
parts, of the rate of failures times the Birnbaum importance at the parts' availabilities.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.history import MINIMAL, PARTIAL
from sysrel_jax.methods import renewals
from sysrel_jax.methods.logs.repair_times import repair_time_draws, untimed
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.groups import BETA_FACTOR
from sysrel_jax.structure.layers import cut_out, layers_of
from sysrel_jax.structure.sharing import sparing

if TYPE_CHECKING:
    from sysrel_jax.methods.drawn_lives import DrawnLives
    from sysrel_jax.methods.job import Job
    from sysrel_jax.structure.reliability import State

#: A mission is followed in this many even steps.
STEPS = 128
FROM_A_LOG = " Or name a log's column of returns to service with --restored, if it shows how long repairs take."


class Mission(NamedTuple):
    """By draw, the chance of no outage from new, as one factor for the single points of failure and one for the rest.

    ``redundant`` takes outages to come at random while the system is up (Vesely 1970). ``redundant_at_least`` is 1
    less their expected number, which holds however they come.
    """

    single: np.ndarray
    redundant: np.ndarray
    redundant_at_least: np.ndarray


def credits_repairs(job: Job) -> bool:
    """Whether repairs change a job's chance of no outage: it is a log of a system with redundancy."""
    return job.table.history is not None and not all(gate.is_series for gate in job.structure.gates)


def has_outage_rate(structure: Structure) -> bool:
    """Whether every dependence in a structure is one that :func:`outage_rates` counts: a common cause."""
    return not structure.standby and all(group.kind == BETA_FACTOR for group in structure.groups)


def check_repair_times(missing: Sequence[str], asked: str, remark: str = "") -> None:
    """Refuse if any part that needs a time to repair is ``missing`` one."""
    if missing:
        raise InputError(
            f"{asked} needs the time to repair {listing(map(quote, missing))}. In a model file, add a line such as "
            f"repair_time = 8 under [prior.{missing[0]}], in the same unit as the ages.{remark}"
        )


def check_mission(job: Job) -> None:
    """Refuse a requirement on a repaired, redundant system whose outages cannot be counted."""
    asked, options = "A requirement on a repaired system with redundancy", job.options
    for name, given in {
        "a shared environment or a standby block": not has_outage_rate(job.structure),
        "--survived": options.survived,
        "--stress": options.stress,
        "--repair partial": job.table.repair == PARTIAL,
        f"--method {options.method}": options.method in ("dirichlet", "beta-stacy"),
    }.items():
        if given:
            raise InputError(f"{asked} is the chance of no outage from new, and cannot take {name}.")
    redundant = np.array(job.structure.components)[single_points(job.structure) == 0]
    check_repair_times([name for name in untimed(job) if name in redundant], asked, FROM_A_LOG)


def single_points(structure: Structure) -> np.ndarray:
    """By component, its number of units if the failure of any one of them is an outage, and otherwise 0."""
    from sysrel_jax.structure.reliability import units_in_series

    critical = units_in_series(structure)
    return np.where(critical == np.bincount(structure.units), critical, 0.0)


def outage_rates(
    structure: Structure, down: np.ndarray, rates: np.ndarray, factors: Mapping[str, Any], from_new: bool = False
) -> State:
    """By node: the chances of being up and down, and as ``change`` the rate of outages.

    ``down`` and ``rates`` are each component's chance of being down and its rate of failures. A common cause is one
    more part, in series with each member. It takes its factor's share of the least member's failures and time down.
    With ``from_new`` the last axis holds steps of age, and the least member is the one with the fewest failures so far.
    """
    from sysrel_jax.structure.reliability import State, evaluate

    if not structure.groups:
        return evaluate(structure, 1 - down, down, rates).map(np.asarray)
    layers, variables = layers_of(structure), [(down[part], rates[part]) for part in structure.units]
    for group in structure.groups:
        members, factor = structure.parts_in(group), factors[group.name]
        own = rates[members]
        least = np.diff(own.cumsum(axis=-1).min(axis=0), prepend=0.0) if from_new else own.min(axis=0)
        struck = np.minimum(factor * down[members].min(axis=0), 1 - TIE)
        strikes = factor * least * (1 - struck) / np.maximum(1 - down[members].min(axis=0), TIE)
        for unit in group.units:
            own_down = np.maximum(variables[unit][0] - struck, 0.0) / (1 - struck)
            variables[unit] = own_down, np.maximum(variables[unit][1] - strikes * (1 - own_down), 0.0) / (1 - struck)
        variables.append((struck, strikes))
    blocks = tuple(dict.fromkeys(layers.place[vertex] for vertex in structure.vertices[len(down) :]))
    diagram, leaves, nodes = cut_out(layers.whole, blocks)
    own_down, own_rates = (np.stack(rows) for rows in zip(*(variables[leaf] for leaf in leaves), strict=True))
    found = evaluate(diagram, 1 - own_down, own_down, own_rates, nodes)
    rows = [blocks.index(layers.place[vertex]) for vertex in structure.vertices[len(down) :]]
    of_parts = zip((1 - down, down, rates), found, strict=True)
    joined: list[Any] = [np.concatenate([own, np.asarray(rest)[rows]]) for own, rest in of_parts]
    return State(*joined)


def mission(job: Job, lives: DrawnLives, time: float, share: float = 0.5) -> Mission:
    """The chance that a new system has no outage up to an age, if failed parts are repaired meanwhile.

    An estimated time to repair is taken at the quantile ``share``.
    """
    structure, single = sparing(job.structure, job.options.without), np.ones(lives.draws)
    down, failures = np.zeros((2, len(structure.components), lives.draws, STEPS))
    in_groups = structure.parts_in(*structure.groups)
    for j, (name, units) in enumerate(zip(structure.components, single_points(structure), strict=True)):
        if name in job.options.without:
            continue
        if units and j not in in_groups:
            single = single * lives.tails(j, np.array([time]))[0][:, 0] ** units
        elif job.ageless_parts[j]:
            down[j] = lives.tails(j, np.ones(1))[1]
        else:
            repair_time = float(np.quantile(repair_time_draws(job, j, 4000), share))
            down[j], failures[j] = _from_new(lives, j, job.table.repair, repair_time, time)
    factors = {group.name: lives.factor(group) for group in structure.groups}
    up, _, outages = (values[-1] for values in outage_rates(structure, down, failures, factors, from_new=True))
    unfailed = down[..., :1] * job.ageless_parts[:, None, None]  # one-shot parts may be down from the start
    at_start = outage_rates(structure, unfailed, 0 * unfailed, factors).down[-1, :, 0]
    likely = (1 - at_start) * np.exp(-np.divide(outages, up, out=np.full_like(up, np.inf), where=up > 0).sum(axis=1))
    return Mission(single, likely, np.maximum(1 - at_start - outages.sum(axis=1), 0.0))


def _from_new(
    lives: DrawnLives, part: int, repair: str | None, repair_time: float, time: float
) -> tuple[np.ndarray, np.ndarray]:
    """By draw and step: the chance that a part is under repair, and the failures expected of it."""
    grid = np.linspace(0, time, STEPS + 1)
    if repair == MINIMAL:
        hazard = np.minimum(np.nan_to_num(lives.hazard(part, grid), nan=np.inf), renewals.MOST_FAILURES)
        while_up = np.diff(hazard)
        counts = np.cumsum(np.c_[0 * hazard[:, 0], while_up / (1 + while_up * repair_time / grid[1])], axis=1)
    else:
        first = renewals.first_failures(lives, part, np.zeros((1, 1)), grid)
        counts = renewals.mean_renewals(lives, part, time, first, repair_time)
    middles = (np.arange(STEPS) + 0.5) / STEPS
    now, before = (renewals.interpolated(counts, np.maximum(middles - lag / time, 0.0)) for lag in (0, repair_time))
    return np.clip(now - before, 0.0, 1.0), np.diff(counts)
