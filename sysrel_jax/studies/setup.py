"""From a scenario's settings to the simulation that runs it."""

from functools import partial

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.simulate import LifeTest
from sysrel_jax.lifetimes.distributions import Distribution, Fixed
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.methods.baselines import BASELINES
from sysrel_jax.methods.choice import first_usable
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.methods.stress import check_levels, check_use, stress_terms
from sysrel_jax.methods.verdicts import is_family_free, system_piece
from sysrel_jax.questions.requirement import check_one_sided
from sysrel_jax.structure import syntax
from sysrel_jax.structure.graph import Structure
from sysrel_jax.studies.censoring import with_censored_shares
from sysrel_jax.studies.example_table import example_table, most_failures, pilot
from sysrel_jax.studies.replicate import Inputs, Simulation, UserFunctions
from sysrel_jax.studies.spec import Scenario, StudySpec, TestSpec
from sysrel_jax.studies.truth import Estimand


def set_up_scenario(scenario: Scenario, user: UserFunctions) -> tuple[Simulation, Inputs]:
    """Check a scenario against its method, and split it into its static and traced parts."""
    spec, structure = scenario.spec, scenario.structure
    slopes = {part: np.array([own.get(name, 0.0) for name in spec.stress]) for part, own in spec.slopes.items()}
    try:
        check_use(spec)
        truth, tests = _lives(scenario), tuple(_life_test(spec, test) for test in spec.test)
        inputs = Inputs(spec.seed, truth, tests, None, np.array(spec.at), slopes, spec.require, scenario.actual)
        inputs = with_censored_shares(structure, spec.test, inputs)
        tests = inputs.tests
        if user.simulate:
            table = pilot(structure, user.simulate, spec.seed)
        elif tests:
            table = example_table(structure, tests, truth)
        else:
            raise InputError("there is nothing to simulate. Add a [[test]] table with item and units.")
        if spec.require:
            _check_requirement(spec, user)
        method = prior = counted = None
        if not user.estimate:
            if spec.stress:
                if table.records.stress is None:
                    raise InputError("simulate returned no stress, but the study has one. Fill in Records.stress.")
                check_levels(table, spec)
            typical = partial(most_failures, structure, truth, tests, slopes) if not user.simulate else None
            units = None if user.simulate else sum(test.units for test in tests)
            job = Job(table, spec, scenario.parts, typical_failures=typical, units=units)
            effort, baseline = Effort.BANDS if spec.bands else Effort.POINT, BASELINES.get(spec.method)
            method = baseline.check(job, effort) if baseline else first_usable(job, effort)[0]
            prior = method.prior(job)
            if spec.require and is_family_free(method, job):
                counted = system_piece(method, job)
    except InputError as error:
        raise InputError(f"{scenario.place}: {error}") from None
    rows = len(table.records.time) if user.simulate else sum(test.units for test in tests)
    target = Estimand(structure, _families(structure, method), spec.survived, spec.without, scenario.actual)
    return Simulation(target, method, rows, spec.level, user, counted), inputs._replace(prior=prior)


def _check_requirement(spec: StudySpec, user: UserFunctions) -> None:
    check_one_sided(spec.level)
    if user.estimate or spec.method in BASELINES or not spec.bands:
        raise InputError(
            "require scores a fit's verdict, so it needs a built-in Bayesian method with bands. Remove it."
        )


def _families(structure: Structure, method: Method | None) -> tuple[str | None, ...]:
    """The family in which a method estimates each component, if it has one."""
    model = getattr(method, "model", None)
    return tuple(model.traits.family.tolist()) if model else (None,) * len(structure.components)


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
    """Steps that would begin after the test has ended are left out."""
    end = min(test.stop or np.inf, test.inspect[-1] if test.inspect else np.inf)
    reached = [step for step in test.profile if step["from"] < end] or [{}]
    *earlier, last = (stress_terms(spec, spec.use | test.stress | step) if spec.stress else None for step in reached)
    changes = [step["from"] for step in reached[1:]]
    return LifeTest(
        **test.model_dump(exclude={"censor", "censored", "censoring", "stress", "profile"}),
        censor=None if test.censor is None else distribution(test.censor),
        stress=last,
        steps=np.column_stack([changes, np.array(earlier)]) if changes and spec.stress else None,
    )
