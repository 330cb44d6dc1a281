"""The first failures to come among units that are not repaired, by cause and by period."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.evidence.records import take
from sysrel_jax.methods.drawn import DrawnPosterior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import call
from sysrel_jax.model.parameters import of_draws
from sysrel_jax.model.what_if import states_ahead
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import TIE, TINY
from sysrel_jax.questions.common_ages import Spans, chances_on, grid_for
from sysrel_jax.questions.spares import Fleet
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State, drop, drop_by_cause, evaluate

#: Running units are put into at most this many groups of like age.
AGES = 128
#: Failures are shared among causes step by step. The steps end where these shares of the horizon's failures have come.
STEP_SHARES = np.union1d(np.sin(np.linspace(0, np.pi / 2, 17)) ** 2, [0.999, 0.9999])
#: Those ages are read off the mean of so many draws, at these shares of the horizon. Lives may be far shorter than it.
SCOUT_DRAWS, SCOUT_SHARES = 32, np.union1d(np.geomspace(1e-15, 1, 61), np.linspace(0, 1, 17))
#: If any of those draws fails this share of the units, each draw gets steps of its own, in two passes.
OWN_STEPS = 0.25
#: The second pass looks at this many ages in each step of the first.
SPLIT = 3
#: At most about this many values, parts by draws by steps, are held at once.
BLOCK = 2**22
#: Up to this many parts, NumPy shares the failures out faster than a program could be compiled.
HOST_PARTS = 3
#: With more parts than this, the cohorts share one grid of ages where that is fine enough.
COMMON_GRID_PARTS = 12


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


def simulate_first_failures(
    posterior: DrawnPosterior, cohorts: list[Cohort], periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """By draw, the failures expected among some cohorts, and a simulated count.

    The columns are the nodes, then the periods.
    """
    inside = np.array(posterior.structure.membership)
    rng = np.random.default_rng([posterior.options.seed, 1])
    expected, simulated = np.zeros((2, posterior.method.draws, len(inside) + periods))
    for units, draws, by_cause, by_period in _chances_of(posterior, cohorts, periods):
        counts = _counts(rng, units, by_cause)
        timed = _counts(rng, counts.sum(axis=1), by_period, among_failures=True)
        expected[draws] += units * np.hstack([by_cause @ inside.T, by_period])
        simulated[draws] += np.hstack([counts @ inside.T.astype(float), timed])
    return expected, simulated


def _chances_of(
    posterior: DrawnPosterior, cohorts: list[Cohort], periods: int
) -> Iterator[tuple[int, slice, np.ndarray, np.ndarray]]:
    """Each cohort's units, and for runs of the draws, a unit's chances of failing by cause and by period."""
    structure = posterior.structure
    is_large = len(structure.components) > COMMON_GRID_PARTS and not structure.is_dependent
    in_use = [is_large and one.item == structure.system and one.age > 0 and not one.stress.any() for one in cohorts]
    alike = list(compress(cohorts, in_use))
    if len(alike) > 1:
        each = ((one.age, one.age + one.period_ends[1:], one.units) for one in alike)
        spans = Spans(*map(np.array, zip(*each, strict=True)))
        as_new = alike[0]._replace(age=0.0)
        if (grid := grid_for(spans, partial(_curves_of, posterior, as_new, _scouts(posterior)))) is not None:
            cohorts = [one for one, is_alike in zip(cohorts, in_use, strict=True) if not is_alike]
            for draws in _blocks_of_draws(posterior, len(grid)):
                up, parts = _curves_of(posterior, as_new, draws, grid)
                found = chances_on(grid, spans, up, call(_compiled_drops, structure, as_new.item, parts))
                yield from ((one.units, draws, *own) for one, own in zip(alike, found, strict=True))
    for cohort in cohorts:
        by_cause = _by_cause(posterior, with_steps(posterior, cohort))
        by_period = _by_period(posterior, cohort) if periods > 1 else by_cause.sum(axis=1, keepdims=True)
        yield cohort.units, slice(None), by_cause, by_period


def _curves_of(
    posterior: DrawnPosterior, cohort: Cohort, draws: slice, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The reliability of a cohort's item (draws, steps), and those of its independent parts."""
    parts = _parts_ahead(posterior, cohort, steps, draws)
    return np.asarray(evaluate(posterior.structure, parts, 1 - parts, nodes=[cohort.item]).up[0]), parts


def _scouts(posterior: DrawnPosterior) -> slice:
    return slice(None, None, posterior.method.draws // SCOUT_DRAWS)


def cohorts_of(job: Job, ends: np.ndarray, warranty: float | None) -> list[Cohort]:
    """The units in service, in groups that have the same future. ``ends`` bound the periods, from 0 to the horizon."""
    fleet, found = Fleet.of(job, warranty), []
    rows = take(job.table.records, fleet.rows)
    kinds = np.column_stack([rows.item, *([] if rows.stress is None else rows.stress.T)])
    distinct, kind = np.unique(kinds, axis=0, return_inverse=True)
    for i, (item, *stress) in enumerate(distinct):
        for age, units in _age_groups(rows.time[kind.ravel() == i], fleet.number[kind.ravel() == i]):
            reach = min(ends[-1], (warranty or np.inf) - age)
            steps = np.array([0.0, reach])
            found.append(Cohort(int(item), age, np.array(stress), units, steps, np.minimum(ends, reach)))
    return found


def _parts_ahead(
    posterior: DrawnPosterior, cohort: Cohort, steps: np.ndarray, draws: slice = slice(None)
) -> np.ndarray:
    """The reliabilities (components, draws, steps) of a cohort's parts."""
    steps = steps if steps.ndim == 1 else steps[draws]
    return np.asarray(posterior.method.ahead(posterior.state, cohort.age, cohort.stress, steps, draws))


def _blocks_of_draws(posterior: DrawnPosterior, steps: int) -> list[slice]:
    """Equal runs of draws, each few enough to hold in memory."""
    draws = posterior.method.draws
    size = -(-draws // -(-draws * steps * len(posterior.structure.components) // BLOCK))
    return [slice(start, start + size) for start in range(0, draws, size)]


def _failed_ahead(posterior: DrawnPosterior, cohort: Cohort, steps: np.ndarray, draws: slice) -> np.ndarray:
    """By draw, the chance that a unit of the cohort fails between the first of some steps and each of them."""
    if posterior.structure.is_dependent:
        up, down, _ = _dependent_ahead(posterior, cohort, steps, draws)
    else:
        parts = _parts_ahead(posterior, cohort, steps, draws)
        (up,), (down,), _ = evaluate(posterior.structure, parts, 1 - parts, nodes=[cohort.item])
    return np.asarray(ratio(drop(up[..., :1], down[..., :1], up, down), up[..., :1]))


def _dependent_ahead(
    posterior: DrawnPosterior, cohort: Cohort, steps: np.ndarray, draws: slice, cause: int | None = None
) -> State:
    """The state (draws, steps) of a cohort's item, where its parts depend on each other."""
    lives = posterior.state.lives._replace(values=of_draws(posterior.state.values, draws))
    steps = steps if steps.ndim == 1 else steps[draws]
    return states_ahead(lives, cohort.item, cohort.age, cohort.stress, steps, cause)


def _dependent_by_cause(posterior: DrawnPosterior, cohort: Cohort, draws: slice) -> np.ndarray:
    """:func:`_by_cause` for dependent parts. Each step's failures are shared by the causes' densities at its middle."""
    structure, steps = posterior.structure, cohort.steps
    in_step = np.maximum(np.diff(_failed_ahead(posterior, cohort, steps, draws), axis=1), 0.0)
    members = structure.members(structure.vertices[cohort.item])
    densities = np.zeros((len(structure.components), *in_step.shape))
    for j in members if len(members) > 1 else ():
        densities[j] = _dependent_ahead(posterior, cohort, (steps[..., 1:] + steps[..., :-1]) / 2, draws, j).change
    densities[members] += TINY * 1e10  # where every density has underflowed, the causes share equally
    return np.asarray(ratio(densities, densities.sum(axis=0)) * in_step).sum(axis=-1).T


def with_steps(posterior: DrawnPosterior, cohort: Cohort) -> Cohort:
    """A cohort whose one step is split into some that each hold a small share of its failures. One part needs none."""
    if len(posterior.structure.components) == 1:
        return cohort
    ahead = SCOUT_SHARES * cohort.steps[-1]
    failed = _failed_ahead(posterior, cohort, ahead, _scouts(posterior))
    if failed[:, -1].max() < OWN_STEPS:
        shares = (failed / np.maximum(failed[:, -1:], TINY)).mean(axis=0, keepdims=True)
        return cohort._replace(steps=_at_shares(ahead[None], shares)[0])
    blocks = _blocks_of_draws(posterior, len(ahead))

    def placed(ahead: np.ndarray) -> np.ndarray:
        rows = np.broadcast_to(ahead, (posterior.method.draws, ahead.shape[-1]))
        return np.concatenate([_at_shares(rows[run], _failed_ahead(posterior, cohort, ahead, run)) for run in blocks])

    # A part that wears out all at once falls between two of those ages, so the steps are split and placed again.
    steps = placed(ahead)
    split = steps[:, :-1, None] + np.diff(steps)[..., None] * np.arange(SPLIT) / SPLIT
    return cohort._replace(steps=placed(np.column_stack([split.reshape(len(steps), -1), steps[:, -1]])))


def _at_shares(ahead: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """Where each row of ``failed``, which rises over the same row of ``ahead``, reaches ``STEP_SHARES``."""
    failed = np.maximum.accumulate(failed, axis=1)
    wanted = STEP_SHARES[1:-1] * failed[:, -1:]
    after = np.maximum((failed[:, None] < wanted[..., None]).sum(axis=-1), 1)
    low, high = (np.take_along_axis(failed, place, axis=1) for place in (after - 1, after))
    early, late = (np.take_along_axis(ahead, place, axis=1) for place in (after - 1, after))
    inner = early + (late - early) * np.clip((wanted - low) / np.maximum(high - low, TINY), 0, 1)
    return np.column_stack([ahead[:, 0], inner, ahead[:, -1]])


def _by_cause(posterior: DrawnPosterior, cohort: Cohort) -> np.ndarray:
    """By draw and cause, the chance that a unit of the cohort fails within the horizon."""
    structure = posterior.structure
    if structure.is_dependent:
        runs = _blocks_of_draws(posterior, cohort.steps.shape[-1])
        return np.concatenate([_dependent_by_cause(posterior, cohort, draws) for draws in runs])
    function = chances if len(structure.components) <= HOST_PARTS else _compiled_chances
    blocks = (
        _parts_ahead(posterior, cohort, cohort.steps, draws)
        for draws in _blocks_of_draws(posterior, cohort.steps.shape[-1])
    )
    return np.concatenate([call(function, structure, cohort.item, up) for up in blocks])


def _by_period(posterior: DrawnPosterior, cohort: Cohort) -> np.ndarray:
    """By draw and period, the chance that a unit of the cohort fails then."""
    blocks = _blocks_of_draws(posterior, len(cohort.period_ends))
    failed = np.concatenate([_failed_ahead(posterior, cohort, cohort.period_ends, draws) for draws in blocks])
    return np.maximum(np.diff(failed, axis=1), 0.0)


def chances(structure: Structure, item: int, up: Any) -> Any:
    """By draw and cause, the chance that an item fails, given that it works at the first step.

    ``up`` holds the components' reliabilities (components, draws, steps).
    """
    alive = evaluate(structure, up[..., :1], 1 - up[..., :1], nodes=[item]).up
    return ratio(_drops(structure, item, up), alive).sum(axis=-1).T


def _drops(structure: Structure, item: int, up: Any) -> Any:
    """The drops (causes, draws, steps) in an item's reliability, given its components' at the steps' ends."""
    start, end = ((part, 1 - part) for part in (up[..., :-1], up[..., 1:]))
    return drop_by_cause(structure, start, end, item)


_compiled_chances, _compiled_drops = (jax.jit(function, static_argnums=(0, 1)) for function in (chances, _drops))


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
