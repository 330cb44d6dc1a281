"""One replicate of a scenario as a pure function: simulate, estimate, find the limits, score."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax.counting.pieces import Piece
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.simulate import LifeTest, simulate
from sysrel_jax.evidence.status import Status
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.method import Effort, Method, retry_of
from sysrel_jax.methods.runtime import call
from sysrel_jax.methods.verdicts import counted_verdict
from sysrel_jax.structure.graph import Structure
from sysrel_jax.studies.custom import as_curves, fields_of, has_answer
from sysrel_jax.studies.reasons import reason_of
from sysrel_jax.studies.scores import (
    B10_COVERAGE,
    covers,
    curve_scores,
    kept_values,
    own_scores,
    verdict_scores,
    with_rounding,
)
from sysrel_jax.studies.truth import Estimand

#: Each B10 that a replicate scores is one more time for every node. Past this many, nodes take turns.
B10_NODES = 8
#: The fields of :class:`Curves` that end in (nodes, times).
_TIMED = ("reliability", "identified", "lower", "upper", "sd")


class Workload(Enum):
    """The less work a program has, the more its compilation matters, and the less its speed."""

    BRIEF = "not optimised"
    SHORT = "lightly optimised"
    LONG = "fully optimised"


class UserFunctions(NamedTuple):
    """The user's own JAX functions, where given. ``digests`` says, by role, what each traced to."""

    simulate: Callable[..., Records] | None = None
    estimate: Callable[..., Any] | None = None
    score: Callable[..., Mapping[str, Any]] | None = None
    digests: tuple[tuple[str, str], ...] = ()

    @property
    def given(self) -> dict[str, Callable[..., Any]]:
        return {role: f for role in ("simulate", "estimate", "score") if (f := getattr(self, role)) is not None}


class Inputs(NamedTuple):
    """The traced part of a scenario. Scenarios that differ only in these values share compiled code."""

    seed: Any
    truth: dict[str, Distribution]
    tests: tuple[LifeTest, ...]
    prior: Prior | None
    at: Any
    slopes: dict[str, Any] | None = None
    requirement: tuple[Any, Any] | None = None
    #: The structure with the shared groups that are simulated, where those are not the model's.
    actual: Structure | None = None


class Outcome(NamedTuple):
    """A replicate's scores, and the estimates that are ``kept`` beside them.

    Its ``reason`` is 0 if it was fitted, and its ``retry`` is positive if a slower method might yet fit it.
    """

    reason: Array
    retry: Array
    scores: dict[str, Array]
    kept: dict[str, Array]

    @property
    def fitted(self) -> Array:
        return self.reason == 0


@dataclass(frozen=True)
class Simulation:
    """The static part of a scenario. ``method`` is None when the user estimates."""

    target: Estimand
    method: Method | None
    rows: int
    level: float
    user: UserFunctions = UserFunctions()  # noqa: RUF009
    #: How the rows are counted, if a requirement is judged with no family.
    counted: Piece | None = None
    #: Whether the records are made by a program of their own and padded to ``rows``, so that scenarios share the rest.
    simulates_apart: bool = False
    #: How much work its compiled code has to do.
    workload: Workload = Workload.LONG

    @property
    def structure(self) -> Structure:
        return self.target.structure

    def fallback(self, retry: int, scores: Any = None) -> Self | None:
        """This simulation with the slower method that ``retry`` names, whatever the replicate scored; or None."""
        slower = self.method.fallback(retry) if self.method else None
        return None if slower is None else replace(self, method=slower)

    def footprint(self, times: int) -> int:
        """Roughly the bytes that one replicate holds at once."""
        simulated = 64 * self.rows * len(self.structure.units)
        times += min(len(self._b10_nodes), B10_NODES)
        return max(simulated, self.method.footprint(self.rows, times) if self.method else 8 * simulated)

    def data_set(self, inputs: Inputs, index: Any) -> tuple[Array, Records]:
        """The estimator's key and the records of a replicate, which depend on the seed and the index alone."""
        data_key, key = _keys(inputs.seed, index)
        if self.user.simulate:
            return key, self.user.simulate(data_key)
        return key, simulate(data_key, self.structure, inputs.truth, inputs.tests, inputs.slopes, inputs.actual)

    def run(self, inputs: Inputs, truth: Mapping[str, Any], index: Any, records: Records | None = None) -> Outcome:
        """Score a replicate. Its ``records`` are simulated here unless they are given."""
        key, records = self.data_set(inputs, index) if records is None else (_keys(inputs.seed, index)[1], records)
        estimate, retry, scores = self.estimate(key, records, inputs, truth, index)
        if self.user.score:
            scores |= own_scores(self.user.score, estimate, truth["reliability"], records)
            if self.user.estimate:
                return Outcome(reason_of(fields_of(estimate).get("status", Status.OK), True, retry), retry, scores, {})
        curves = estimate if self.method else as_curves(estimate, self.structure.nodes, len(inputs.at))
        scores |= curve_scores(curves, truth)
        if self.method:
            finite = jnp.isfinite(scores["error"] + scores.get("width", 0))[
                getattr(self.method, "estimated", ...)
            ].all()
        else:
            finite = has_answer(curves)
        return Outcome(reason_of(curves.status, finite, retry), retry, scores, kept_values(curves))

    def estimate(
        self, key: Array, records: Records, inputs: Inputs, truth: Mapping[str, Any], index: Any
    ) -> tuple[Any, Array, dict[str, Array]]:
        """The finished estimate, its ``retry``, and the scores that need more than its curves."""
        if self.user.estimate:
            return self.user.estimate(key, records), jnp.int32(0), {}
        assert self.method and inputs.prior
        nodes, count = self._b10_turn(index), len(inputs.at)
        ages = jnp.asarray(truth["b10"])[nodes]
        at = jnp.concatenate([inputs.at, jnp.where(jnp.isnan(ages), inputs.at[0], ages)])
        raw = self.method.estimate(key, records, inputs.prior, at)
        curves, scores = self.method.finish(raw, self.level), {}
        if len(nodes):  # the limits of a B10 hold it exactly when the band at that age holds 0.9
            lower, upper = (limit[nodes, count + np.arange(len(nodes))] for limit in (curves.lower, curves.upper))
            covered = jnp.where(
                jnp.isnan(ages), jnp.nan, covers(*with_rounding(lower, upper), jnp.asarray(truth["at_b10"])[nodes])
            )
            by_node = jnp.full(len(self.structure.nodes), jnp.nan).at[nodes].set(covered)
            scores[B10_COVERAGE] = by_node[np.array(self.structure.same_as)]
        if inputs.requirement is not None:
            target, time = inputs.requirement
            if self.counted is None:
                bound, judged = self.method.verdict(raw, key, records, inputs.prior, jnp.asarray([time]), self.level)
            else:
                given = self.method, self.counted, raw, records, inputs.prior, jnp.asarray(time)
                bound, judged = counted_verdict(*given, level=self.level, survived=self.target.survived)
            scores |= verdict_scores(bound[0], jnp.ravel(judged)[0], target)
        asked = {name: value[..., :count] for name in _TIMED if (value := getattr(curves, name)) is not None}
        return curves._replace(**asked), jnp.asarray(retry_of(raw), jnp.int32), scores

    @property
    def _b10_nodes(self) -> np.ndarray:
        scored = self.method is not None and self.method.effort is not Effort.POINT
        return np.unique(self.structure.same_as) if scored else np.zeros(0, int)

    def _b10_turn(self, index: Array) -> Any:
        """The nodes whose B10 this replicate scores: all of a few; of many, the system and the next in turn."""
        if len(nodes := self._b10_nodes) <= B10_NODES:
            return nodes
        system = self.structure.same_as[self.structure.system]
        others = jnp.asarray(nodes[nodes != system])
        return jnp.append(
            others[(index.astype(int) * (B10_NODES - 1) + np.arange(B10_NODES - 1)) % len(others)], system
        )


def _keys(seed: Any, index: Any) -> Array:
    """A replicate's keys for its records and for its estimator."""
    return jax.random.split(jax.random.fold_in(jax.random.key(seed), index))


def padded_records(structure: Structure, rows: int, inputs: Inputs, index: Any) -> Records:
    """The records of :meth:`Simulation.data_set`, filled to so many rows with ones that count for nothing."""
    records = simulate(
        _keys(inputs.seed, index)[0], structure, inputs.truth, inputs.tests, inputs.slopes, inputs.actual
    )
    real = len(records.time)
    filled = jax.tree.map(lambda column: column[np.minimum(np.arange(rows), real - 1)], records)
    return filled._replace(count=jnp.where(np.arange(rows) < real, filled.count, 0.0))


_data_set = jax.jit(Simulation.data_set, static_argnums=0)


def records_of(simulation: Simulation, inputs: Inputs, index: int) -> Records:
    """One replicate's records, in NumPy."""
    return call(lambda: _data_set(simulation, inputs, np.uint32(index))[1])
