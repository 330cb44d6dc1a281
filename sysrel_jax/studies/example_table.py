"""A table that stands for all of a scenario's data sets while its method is set up."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.evidence.simulate import LifeTest, simulate, under_stresses
from sysrel_jax.evidence.table import Origin, Table
from sysrel_jax.lifetimes.distributions import Distribution, Fixed
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate
from sysrel_jax.structure.units import causes_inside


def example_table(structure: Structure, tests: tuple[LifeTest, ...], truth: Mapping[str, Distribution]) -> Table:
    """One row of every kind that the tests can produce, for the method to check."""
    lasting = np.array([getattr(truth[name], "reliability", 0.0) for name in structure.components])
    rows: list[tuple[Any, ...]] = []
    sizes: list[int] = []
    for number, test in enumerate(tests):
        item = structure.nodes.index(test.item)
        ends = test.stop or test.censor or test.inspect
        if not ends and lasting.any() and evaluate(structure, lasting, 1 - lasting).up[item] > 0:
            raise InputError(
                f"test {number} would not end, since {quote(test.item)} may never fail. "
                "Add stop, or inspect = [AGE] for a pass/fail test."
            )
        found = [(start, True, cause, item, 1.0, end) for start, end, cause in _failures(structure, test, truth)]
        if ends or (test.stop_failures or test.units) < test.units:
            found.append((_early_age(test), False, NO_CAUSE, item, 1.0, _early_age(test)))
        rows, sizes = rows + found, [*sizes, len(found)]
    records = under_stresses(Records(*map(np.array, zip(*rows, strict=True))), tests, sizes)
    return Table(records, structure, Origin("the records", "of test", np.repeat(np.arange(len(tests)), sizes)))


def _early_age(test: LifeTest) -> float:
    """An age within a test's first step. A row that has steps still ahead of it stands for rows that end in any."""
    return 1.0 if test.steps is None else float(test.steps[0, 0])


def _failures(
    structure: Structure, test: LifeTest, truth: Mapping[str, Distribution]
) -> Iterator[tuple[float, float, int]]:
    """The start, end and cause of each kind of failure. A part that does not age fails at once or never."""
    age = _early_age(test)
    spans = list(itertools.pairwise([0.0, *test.inspect, 2 * test.inspect[-1]])) if test.inspect else [(age, age)]
    spans += [(0.0, test.watch_from)] if test.watch_from else []
    at_once = [span for span in spans if span[0] == 0] or [(0.0, 0.0)]
    causes = np.flatnonzero(causes_inside(structure)[item := structure.nodes.index(test.item)]).tolist()
    spares = _never_blamed(structure, structure.vertices[item], truth)
    for cause in causes:
        life, possible = truth.get(structure.causes[cause]), spans
        if isinstance(life, Fixed):
            possible = at_once if life.reliability < 1 and cause not in spares else []
        for start, end in possible:
            yield start, end, cause
            if test.masking and len(causes) > 1:
                yield start, end, NO_CAUSE


def _never_blamed(structure: Structure, top: int, truth: Mapping[str, Distribution]) -> set[int]:
    """The parts under a vertex that only wait behind one that ages. Had they failed already, that one is blamed."""
    waiting: set[int] = set()
    for vertex in set(structure.beneath(top)).intersection(dict(structure.standby)):
        first, *spares = structure.gates[vertex - len(structure.units)].inputs
        if not any(isinstance(truth[structure.components[j]], Fixed) for j in structure.members(first)):
            waiting.update(spares)
    running = {
        structure.units[v] for v in structure.beneath(top, waiting) if v < len(structure.units) and v not in waiting
    }
    return set(structure.members(top)) - running


def pilot(structure: Structure, simulator: Callable[..., Records], seed: int) -> Table:
    """A data set from the user's simulator, for the method to check."""
    records = jax.device_get(jax.jit(lambda key: simulator(key))(jax.random.key(seed)))
    if not isinstance(records, Records):
        raise InputError(f"simulate returned a {type(records).__name__}. Return sysrel_jax.estimators.Records.")
    return Table(records, structure, Origin("simulate"))


def most_failures(
    structure: Structure, truth: Mapping[str, Distribution], tests: tuple[LifeTest, ...], slopes: Mapping[str, Any]
) -> float:
    """The mean number of failures of the part that fails most, over a few data sets that no replicate uses."""

    def failures(key: Any) -> Any:
        return tally(structure, simulate(key, structure, truth, tests, slopes)).possible_failures

    return float(
        jax.jit(lambda keys: jax.lax.map(failures, keys))(jax.random.split(jax.random.key(0), 8)).mean(axis=0).max()
    )
