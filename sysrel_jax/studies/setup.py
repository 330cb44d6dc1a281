"""From a scenario's settings to the simulation that runs it."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.evidence.simulate import LifeTest
from sysrel_jax.evidence.table import Origin, Table
from sysrel_jax.lifetimes.distributions import Distribution, Fixed
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.methods.base import Effort, Method
from sysrel_jax.methods.choice import candidates
from sysrel_jax.methods.job import EDITION, Job
from sysrel_jax.methods.stress import check_levels, check_use, stress_terms
from sysrel_jax.structure import syntax
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate
from sysrel_jax.studies.replicate import Inputs, Simulation, UserFunctions
from sysrel_jax.studies.spec import Scenario, StudySpec, TestSpec
from sysrel_jax.studies.truth import Target


def set_up_scenario(scenario: Scenario, user: UserFunctions, edition: int = EDITION) -> tuple[Simulation, Inputs]:
    """Check a scenario against its method, and split it into its static and traced parts."""
    spec, structure = scenario.spec, scenario.structure
    try:
        check_use(spec)
        truth, tests = _lives(scenario), tuple(_life_test(spec, test) for test in spec.test)
        if user.simulate:
            table = _pilot(structure, user.simulate, spec.seed)
        elif tests:
            table = _witness(structure, tests, truth)
        else:
            raise InputError("there is nothing to simulate. Add a [[test]] table with item and units.")
        method = prior = None
        if not user.estimate:
            if spec.stress:
                if table.records.stress is None:
                    raise InputError("simulate returned no stress, but the study has one. Fill in Records.stress.")
                check_levels(table, spec)
            job = Job(table, spec, scenario.parts, edition)
            method, _ = next(candidates(job, Effort.BANDS if spec.bands else Effort.POINT))
            prior = method.prior(job)
    except InputError as error:
        raise InputError(f"{scenario.place}: {error}") from None
    rows = len(table.records.time) if user.simulate else sum(test.units for test in tests)
    slopes = {part: np.array([own.get(name, 0.0) for name in spec.stress]) for part, own in spec.slopes.items()}
    target = Target(structure, _families(structure, method), spec.survived, spec.without)
    inputs = Inputs(spec.seed, truth, tests, prior, np.array(spec.at), slopes)
    return Simulation(target, method, rows, spec.level, edition, user), inputs


def _families(structure: Structure, method: Method | None) -> tuple[str | None, ...]:
    """The family in which a method estimates each component, if it has one."""
    model = getattr(method, "model", None)
    return tuple(part.family for part in model.parts) if model else (None,) * len(structure.components)


def _lives(scenario: Scenario) -> dict[str, Distribution]:
    """Each component's truth. That of a known part is its known curve, unless another is stated."""
    known = {
        name: distribution(part.known) if part.known else Fixed(part.reliability)
        for name, part in scenario.parts.items()
        if part.is_known and name in scenario.structure.components
    }
    return known | {name: _life(text) for name, text in scenario.spec.truth.items()}


def _life(text: str) -> Distribution:
    term = syntax.parse(text, "distribution")
    if term.word.lower() != "one-shot":
        return distribution(text)
    try:
        (argument,) = term.arguments or ()
        if argument.label == "reliability" and 0 <= float(argument.word) <= 1:
            return Fixed(float(argument.word))
    except ValueError:
        pass
    raise InputError(f"The distribution {quote(text)}: write one-shot(reliability=...), with a number from 0 to 1.")


def _life_test(spec: StudySpec, test: TestSpec) -> LifeTest:
    return LifeTest(
        **test.model_dump(exclude={"censor", "stress"}),
        censor=None if test.censor is None else distribution(test.censor),
        stress=stress_terms(spec, spec.use | test.stress) if spec.stress else None,
    )


def _witness(structure: Structure, tests: tuple[LifeTest, ...], truth: Mapping[str, Distribution]) -> Table:
    """One row of every kind that the tests can produce, for the method to check."""
    lasting = np.array([getattr(truth[name], "reliability", 0.0) for name in structure.components])
    rows: list[tuple[Any, ...]] = []
    numbers: list[int] = []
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
            found.append((1.0, False, NO_CAUSE, item, 1.0, 1.0))
        rows, numbers = rows + found, numbers + [number] * len(found)
    records = Records(*map(np.array, zip(*rows, strict=True)))
    if tests[0].stress is not None:
        records = records._replace(stress=np.array([tests[number].stress for number in numbers]))
    return Table(records, structure, Origin("the records", "of test", np.array(numbers)))


def _failures(
    structure: Structure, test: LifeTest, truth: Mapping[str, Distribution]
) -> Iterator[tuple[float, float, int]]:
    """The start, end and cause of each kind of failure. A part that does not age fails at once or never."""
    spans = list(itertools.pairwise([0.0, *test.inspect, 2 * test.inspect[-1]])) if test.inspect else [(1.0, 1.0)]
    spans += [(0.0, test.watch_from)] if test.watch_from else []
    at_once = [span for span in spans if span[0] == 0] or [(0.0, 0.0)]
    members = structure.members(structure.vertices[structure.nodes.index(test.item)])
    for cause in members:
        life = truth[structure.components[cause]]
        for start, end in (at_once if life.reliability < 1 else []) if isinstance(life, Fixed) else spans:
            yield start, end, cause
            if test.masking and len(members) > 1:
                yield start, end, NO_CAUSE


def _pilot(structure: Structure, simulator: Callable[..., Records], seed: int) -> Table:
    """A data set from the user's simulator, for the method to check."""
    records = jax.device_get(jax.jit(lambda key: simulator(key))(jax.random.key(seed)))
    if not isinstance(records, Records):
        raise InputError(f"simulate returned a {type(records).__name__}. Return sysrel_jax.estimators.Records.")
    return Table(records, structure, Origin("simulate"))
