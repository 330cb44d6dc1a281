"""Simulated life tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass

from sysrel_jax.dependence.draws import group_lives, standby_life
from sysrel_jax.evidence.arguments import check_life_tests
from sysrel_jax.evidence.pace import as_reached
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.lifetimes.distributions import Distribution, Number
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.derivatives import refusing_derivative
from sysrel_jax.numerics.platforms import require_x64
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import SYSTEM, Gate, Structure
from sysrel_jax.structure.units import causes_inside

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

_NO_DERIVATIVE = (
    "simulate has no derivative in the truth or in a test's settings: which units fail, and of what, jumps as they "
    "change. Take differences of a mean over many data sets with the same keys, or wrap them in jax.lax.stop_gradient."
)


@register_dataclass
@dataclass(frozen=True)
class LifeTest:
    """A test of ``units`` copies of one item. All but ``units`` and ``item`` may be traced.

    Attributes
    ----------
    stop : float, optional
        The test ends at this age.
    stop_failures : int, optional
        The test ends at this failure.
    censor : Distribution, optional
        Each unit is withdrawn at a random age.
    inspect : rising times, optional
        Units are looked at only at these ages, so failures fall in intervals.
    watch_from : float, optional
        A failure before this age is known only to have happened by then.
    masking : float, optional
        The probability with which each innocent component is suspected along with the cause.
    stress : float, (stresses,), optional
        The test's terms in which log life is linear, as in :class:`Records`. Without them it is at use conditions.
    steps : float, (changes, 1 + stresses), optional
        The steps before that ``stress``: the age at which each ends, in rising order, and then its terms.
    """

    units: int = field(metadata={"static": True})
    item: str = field(default=SYSTEM, metadata={"static": True})
    stop: Number | None = None
    stop_failures: Number | None = None
    censor: Distribution | None = None
    inspect: Sequence[Number] | None = None
    watch_from: Number | None = None
    masking: Number | None = None
    stress: Array | np.ndarray | None = None
    steps: Array | np.ndarray | None = None


def simulate(
    key: PRNGKeyArray,
    structure: Structure,
    truth: Mapping[str, Distribution],
    tests: Sequence[LifeTest],
    slopes: Mapping[str, Any] | None = None,
    actual: Structure | None = None,
) -> Records:
    """One data set, with one row per unit tested.

    ``truth`` holds each component's lifetime distribution at use conditions. ``slopes`` holds, for the components that
    stress affects, the change in log life per unit of each term. A shared group has its stated factor, or the middle
    of its range. ``actual`` is the same structure with other groups, if the lives are to follow those. A common cause
    that ``structure`` does not name is then logged under a member.

    These and the tests' settings may be traced. Differentiating in them raises ``NotImplementedError``, since the
    derivative of one data set would miss the failures that turn into survivals, and the causes that change.

    Examples
    --------
    >>> from sysrel_jax.estimators import distribution
    >>> truth = {"a": distribution("exponential(mean=1e9)")}
    >>> records = simulate(jax.random.key(0), Structure.of("a"), truth, [LifeTest(units=3, stop=5.0)])
    >>> records.time.tolist(), records.failed.tolist()
    ([5.0, 5.0, 5.0], [False, False, False])
    """
    require_x64()
    check_life_tests(structure, truth, tests, slopes, actual)
    truth, tests, slopes = refusing_derivative((dict(truth), tests, dict(slopes or {})), _NO_DERIVATIVE)
    tables = [
        _run(jax.random.fold_in(key, i), structure, actual or structure, truth, test, slopes)
        for i, test in enumerate(tests)
    ]
    records = jax.tree.map(lambda *columns: jnp.concatenate(columns), *tables)
    if all(test.inspect is None and test.watch_from is None for test in tests):
        records = records._replace(time_end=None)
    if all(test.masking is None for test in tests):
        records = records._replace(candidates=None)
    records = as_reached(under_stresses(records, tests, [test.units for test in tests]))
    return refusing_derivative(records, _NO_DERIVATIVE)  # a distribution that is no pytree hides its tracers


def under_stresses(records: Records, tests: Sequence[LifeTest], rows: Sequence[int]) -> Records:
    """Records that hold so many ``rows`` of each test in turn, with that test's stress and all of its steps."""
    if not (terms := max((len(test.stress) for test in tests if test.stress is not None), default=0)):
        return records
    xp, test_of_row = namespace(records), np.repeat(np.arange(len(tests)), rows)
    levels = [xp.zeros(terms) + xp.asarray(0 if test.stress is None else test.stress) for test in tests]
    records = records._replace(stress=xp.stack(levels)[test_of_row])
    steps = [xp.zeros((0, 1 + terms)) if test.steps is None else xp.asarray(test.steps, float) for test in tests]
    if not (changes := max(map(len, steps))):
        return records
    padded = [xp.pad(own, [(changes - len(own), 0), (0, 0)]) for own in steps]
    return records._replace(steps=xp.stack(padded)[test_of_row])


def _run(
    key: PRNGKeyArray,
    structure: Structure,
    actual: Structure,
    truth: Mapping[str, Distribution],
    test: LifeTest,
    slopes: Mapping[str, Any],
) -> Records:
    node = structure.nodes.index(test.item)
    keys = jax.random.split(key, len(structure.components) + 2)
    stretch, starts = {}, None
    if test.stress is not None:
        terms = jnp.asarray(test.stress)
        if test.steps is not None:
            steps = jnp.asarray(test.steps, float)
            starts, terms = jnp.append(0.0, steps[:, 0]), jnp.vstack([steps[:, 1:], terms])
        stretch = {name: jnp.exp(jnp.dot(terms, jnp.asarray(own))) for name, own in slopes.items()}
    life, cause = _lifetimes(keys, actual, structure.causes, truth, stretch, starts, actual.vertices[node], test.units)

    end = jnp.full(test.units, jnp.inf if test.stop is None else test.stop, float)
    if test.censor is not None:
        end = jnp.minimum(end, test.censor.sample(keys[-1], test.units))
    if test.stop_failures is not None:
        end = jnp.minimum(end, jnp.sort(jnp.where(life <= end, life, jnp.inf))[test.stop_failures - 1])
    if test.inspect is not None:
        visits = jnp.append(0.0, jnp.asarray(test.inspect, float))
        end = visits[jnp.searchsorted(visits, end, side="right") - 1]
    failed = life <= end * (1 + TIE)  # the compiler may compute one lifetime twice, a last bit apart
    time = time_end = jnp.minimum(life, end)
    if test.inspect is not None:
        found = jnp.clip(jnp.searchsorted(visits, time), 1, len(visits) - 1)
        time, time_end = jnp.where(failed, visits[found - 1], time), jnp.where(failed, visits[found], time)
    if test.watch_from is not None:
        early = failed & (time_end <= test.watch_from)
        time, time_end = jnp.where(early, 0.0, time), jnp.where(early, jnp.minimum(test.watch_from, end), time_end)

    candidates = cause[:, None] == np.arange(len(structure.causes))
    if test.masking is not None:
        inside = causes_inside(structure)[node]
        candidates |= (variates.uniform(keys[-2], candidates.shape) < test.masking) & inside
        cause = jnp.where(candidates.sum(axis=1) > 1, NO_CAUSE, cause)
    item = jnp.full(test.units, node, jnp.int32)
    cause = jnp.where(failed, cause, NO_CAUSE)
    return Records(time, failed, cause, item, jnp.ones(test.units), time_end, None, candidates)


def _lifetimes(
    keys: PRNGKeyArray,
    structure: Structure,
    causes: Sequence[str],
    truth: Mapping[str, Distribution],
    stretch: Mapping[str, Array],
    starts: Array | None,
    top: int,
    count: int,
) -> tuple[Array, Array]:
    """The lifetimes of a vertex, and which of the ``causes`` ended them.

    ``stretch`` multiplies some parts' lives. If steps of stress begin at the ages ``starts``, it has a value for each.
    """
    vertices = sorted(structure.beneath(top))
    found: dict[int, tuple[Array, Array]] = {}
    for component in structure.members(top):
        units = [v for v in vertices if v < len(structure.units) and structure.units[v] == component]
        name = structure.components[component]
        lives = truth[name].sample(keys[component], len(units) * count)
        if name in stretch:
            lives = lives * stretch[name] if starts is None else _under_steps(lives, stretch[name], starts)
        cause = jnp.full(count, component, jnp.int32)
        found |= {unit: (life, cause) for unit, life in zip(units, lives.reshape(-1, count), strict=True)}
    for place, group in enumerate(structure.groups if len(found) > 1 else ()):
        if units := [unit for unit in group.units if unit in found]:
            names = {structure.units[unit]: structure.label(unit) for unit in group.units}
            members = {j: (truth[name], stretch.get(name, 1.0)) for j, name in names.items()}
            key = jax.random.fold_in(keys[structure.units[units[0]]], place + 1)
            lives, shocked = group_lives(key, group, members, [structure.units[unit] for unit in units], count)
            for unit, life, by_shock in zip(units, lives, shocked, strict=True):
                shock = causes.index(group.name) if group.name in causes else structure.units[unit]
                found[unit] = life, jnp.where(by_shock, shock, found[unit][1])
    dormant = dict(structure.standby)
    for vertex in vertices:
        if gate := structure.gate(vertex):
            children = [found[child] for child in gate.inputs]
            found[vertex] = (
                standby_life(children, gate.k, dormant[vertex]) if vertex in dormant else _decide(gate, children)
            )
    return found[top]


def _under_steps(lives: Array, stretch: Array, starts: Array) -> Array:
    """The ages on test by which some lives in use are spent."""
    spent = jnp.append(0.0, jnp.cumsum(jnp.diff(starts) / stretch[:-1]))
    step = (spent[1:] < lives[:, None]).sum(axis=1)
    return starts[step] + (lives - spent[step]) * stretch[step]


def _decide(gate: Gate, children: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The child whose failure leaves fewer than k working."""
    if gate.is_series or gate.is_parallel:
        life, cause = children[0]
        for other, other_cause in children[1:]:
            decides = other < life if gate.is_series else other > life
            life, cause = jnp.where(decides, other, life), jnp.where(decides, other_cause, cause)
        return life, cause
    lives, causes = (jnp.stack(column) for column in zip(*children, strict=True))
    lives, causes = jax.lax.sort_key_val(lives, causes, dimension=0)
    return lives[-gate.k], causes[-gate.k]
