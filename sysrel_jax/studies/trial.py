"""One replicate of a scenario as pure functions: simulate, estimate, score."""

from __future__ import annotations

import hashlib
import inspect
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.evidence.simulate import LifeTest, simulate
from sysrel_jax.evidence.table import Origin, Table
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.methods.base import Curves, Effort, Method
from sysrel_jax.methods.choice import candidates
from sysrel_jax.methods.job import Job
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate
from sysrel_jax.studies.spec import Scenario

if TYPE_CHECKING:
    from jaxtyping import Array

#: Prefixes that keep the user's scores and the parameters' errors apart from the curves' errors.
SCORE, PARAMETER = "score:", "parameter:"


class Custom(NamedTuple):
    """The user's own JAX functions, where given."""

    simulate: Callable[..., Records] | None = None
    estimate: Callable[..., Any] | None = None
    score: Callable[..., Mapping[str, Any]] | None = None

    def identity(self) -> dict[str, str]:
        """A digest of each function's source, or else its name. What a function closes over is not seen."""
        found = {}
        for role, function in self._asdict().items():
            if function is not None:
                try:
                    found[role] = hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
                except (OSError, TypeError):
                    found[role] = getattr(function, "__qualname__", type(function).__name__)
        return found


class Inputs(NamedTuple):
    """The traced part of a scenario. Scenarios that differ only in these values share compiled code."""

    seed: Any
    truth: dict[str, Distribution]
    tests: tuple[LifeTest, ...]
    prior: Prior | None
    at: Any


@dataclass(frozen=True)
class Trial:
    """The static part of a scenario. ``method`` is None when the user estimates."""

    structure: Structure
    method: Method | None
    custom: Custom
    rows: int

    def run(self, inputs: Inputs, index: Array) -> tuple[Any, Records | None]:
        """Replicate ``index``, which depends on the seed and the index alone. Records are kept for a custom score."""
        data_key, key = jax.random.split(jax.random.fold_in(jax.random.key(inputs.seed), index))
        if self.custom.simulate:
            records = self.custom.simulate(data_key)
        else:
            records = simulate(data_key, self.structure, inputs.truth, inputs.tests)
        if self.custom.estimate:
            estimate = self.custom.estimate(key, records)
        else:
            assert self.method and inputs.prior
            estimate = self.method.estimate(key, records, inputs.prior, inputs.at)
        return estimate, records if self.custom.score else None

    def score(self, truth: dict[str, Array], estimate: Any, records: Records | None) -> tuple[Array, dict[str, Array]]:
        """Whether a finished replicate was fitted, and its values. Those that are not finite are left out of means."""
        scores = {}
        if self.custom.score:
            own = self.custom.score(estimate, truth["reliability"], records)
            if not isinstance(own, Mapping):
                raise InputError(f"score returned a {type(own).__name__}. Return a dict of named numbers or arrays.")
            scores = {SCORE + name: jnp.asarray(value, float) for name, value in own.items()}
            if self.custom.estimate:
                return jnp.array(True), scores
        curves = estimate if self.method else _as_curves(estimate, truth["reliability"].shape)
        scores["error"] = curves.reliability - truth["reliability"]
        if curves.lower is not None:
            covered = (curves.lower <= truth["reliability"]) & (truth["reliability"] <= curves.upper)
            scores |= {"coverage": covered.astype(float), "width": curves.upper - curves.lower}
        fitted = jnp.all(curves.status == Status.OK) & jnp.isfinite(scores["error"] + scores.get("width", 0)).all()
        return fitted, scores | {
            PARAMETER + name: value - truth[name] for name, value in (curves.parameters or {}).items()
        }


def _as_curves(estimate: Any, shape: tuple[int, ...]) -> Curves:
    """A custom estimate: an array, or something that holds ``reliability`` and perhaps ``lower`` and ``upper``."""
    fields = estimate._asdict() if hasattr(estimate, "_asdict") else estimate
    fields = fields if isinstance(fields, Mapping) else {"reliability": estimate}
    found = getattr(fields.get("reliability"), "shape", None)
    if found != shape:
        raise InputError(
            f"estimate returned reliability of shape {found}, but (nodes, times) is {shape}. "
            "Return that shape, or pass your own score function."
        )
    return Curves(fields["reliability"], fields.get("status", 0), lower=fields.get("lower"), upper=fields.get("upper"))


def true_values(structure: Structure, inputs: Inputs) -> dict[str, Array]:
    """The true reliability of each node, and each component's parameters; NaN where it has none."""
    lives = [inputs.truth[name] for name in structure.components]
    up, down = (jnp.stack(tail) for tail in zip(*(life.tails(inputs.at) for life in lives), strict=True))
    values = {"reliability": evaluate(structure, up, down).up}
    values["mttf"] = jnp.array([getattr(life, "mean", jnp.nan) for life in lives], float)
    weibull = [_as_weibull(life) for life in lives]
    return values | {name: jnp.array([pair[i] for pair in weibull], float) for i, name in enumerate(("shape", "scale"))}


def _as_weibull(life: Distribution) -> tuple[Any, Any]:
    if isinstance(life, Weibull):
        return life.shape, life.scale
    return (1.0, life.mean) if isinstance(life, Exponential) else (jnp.nan, jnp.nan)


def prepare_trial(scenario: Scenario, custom: Custom) -> tuple[Trial, Inputs]:
    """Check a scenario against its method, and split it into its static and traced parts."""
    plan, structure = scenario.plan, scenario.structure
    try:
        truth = {name: distribution(text) for name, text in plan.truth.items()}
        tests = tuple(
            LifeTest(
                **test.model_dump(exclude={"censor"}), censor=None if test.censor is None else distribution(test.censor)
            )
            for test in plan.test
        )
        if custom.simulate:
            table = _pilot(structure, custom.simulate, plan.seed)
        elif tests:
            table = _witness(structure, tests)
        else:
            raise InputError("there is nothing to simulate. Add a [[test]] table with item and units.")
        method = prior = None
        if not custom.estimate:
            job = Job(table, plan, scenario.parts)
            method, _ = next(candidates(job, Effort.BANDS if plan.bands else Effort.POINT))
            prior = method.prior(job)
    except InputError as error:
        raise InputError(f"{scenario.place}: {error}") from None
    rows = len(table.records.time) if custom.simulate else sum(test.units for test in tests)
    return Trial(structure, method, custom, rows), Inputs(plan.seed, truth, tests, prior, np.array(plan.at))


def _witness(structure: Structure, tests: tuple[LifeTest, ...]) -> Table:
    """One row of every kind that the tests can produce, for the method to check."""
    rows: list[tuple[Any, ...]] = []
    numbers: list[int] = []
    for number, test in enumerate(tests):
        item = structure.nodes.index(test.item)
        members = structure.members(structure.vertices[item])
        causes = members[:1] + [NO_CAUSE] * (bool(test.masking) and len(members) > 1)
        spans = list(itertools.pairwise([0.0, *test.inspect, 2 * test.inspect[-1]])) if test.inspect else [(1.0, 1.0)]
        spans += [(0.0, test.watch_from)] if test.watch_from else []
        found = [(start, True, cause, item, 1.0, end) for start, end in spans for cause in causes]
        if test.stop or test.censor or test.inspect or (test.stop_failures or test.units) < test.units:
            found.append((1.0, False, NO_CAUSE, item, 1.0, 1.0))
        rows, numbers = rows + found, numbers + [number] * len(found)
    records = Records(*map(np.array, zip(*rows, strict=True)))
    return Table(records, structure, Origin("the records", "of test", np.array(numbers)))


def _pilot(structure: Structure, simulator: Callable[..., Records], seed: int) -> Table:
    """A data set from the user's simulator, for the method to check."""
    records = jax.device_get(jax.jit(lambda key: simulator(key))(jax.random.key(seed)))
    if not isinstance(records, Records):
        raise InputError(f"simulate returned a {type(records).__name__}. Return sysrel_jax.estimators.Records.")
    return Table(records, structure, Origin("simulate"))
