"""The likelihood of evidence about any nodes of a coherent system.

A failure at t adds the sum of ``f_j(t) B_j(t)`` over its possible causes, where B_j is the Birnbaum importance. A
running unit adds ``R(t)``, and an interval the drop in R times its causes' share. Late entry divides by R at entry.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import EXACT, RUNNING, Evidence, Terms, evidence_of
from sysrel_jax.lifetimes.family import LOG_ZERO, log_time
from sysrel_jax.model.dependent import blame_on, part_at, system_of
from sysrel_jax.model.law import Ages
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named
from sysrel_jax.model.states import node_states
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.structure.reliability import LEAST_CHANCE, State, drop, log_chance, log_survival

#: Gauss-Legendre points for the share of an interval's failures that is due to some causes.
SHARE_POINTS = 20
#: ... and for the share of the failures before age 0. They are exact for up to eight parts that do not age.
ONSET_POINTS = 4
#: A unit cannot have entered observation at a reliability below this; the quotient would be one of two floors.
LEAST_ALIVE = 1e-200


class _Probes(NamedTuple):
    """Where the items' states are needed. ``x`` holds log ages, and ``onset`` is that of ``Ages``."""

    x: Any
    onset: Any
    item: Any
    suspects: Any
    stress: Any
    steps: Any


def _probes(terms: Terms, x: Any, onset: Any = 1.0) -> _Probes:
    """The terms at the log ages ``x``, of which each may have several on a first axis."""
    xp, copies = namespace(terms), x.size // len(terms.count)
    labels = terms.item, terms.suspects, terms.stress, terms.steps
    tiled = jax.tree.map(lambda column: xp.tile(column, (copies,) + (1,) * (column.ndim - 1)), labels)
    return _Probes(x.ravel(), xp.broadcast_to(onset, x.shape).ravel(), *tiled)


def share_points(model: Model) -> int:
    """The points of an interval's quadrature. A flexible law's density has kinks, which need six times as many."""
    return 6 * SHARE_POINTS if model.traits.flexible.any() else SHARE_POINTS


def _share_rule(model: Model, terms: Terms) -> tuple[Any, Any, Any]:
    """Log ages, onsets and weights that integrate a density over each term's interval.

    The density jumps where the stress changes, so each step within an interval has a rule of its own.
    """
    if terms.steps is None:
        return _smooth_rule(model, terms)
    xp, changes = namespace(terms), log_time(terms.steps[..., 0])
    edges = xp.clip(xp.column_stack([terms.start, changes, terms.end]), terms.start[:, None], terms.end[:, None])
    is_empty = edges[:, 1:] <= edges[:, :-1]
    pieces = int((~is_empty).sum(axis=1).max(initial=1)) if xp is np else is_empty.shape[1]
    rows, rules = np.arange(len(edges)), []
    for step in xp.argsort(is_empty, axis=1, stable=True).T[:pieces]:
        start, end = (xp.where(is_empty[rows, step], terms.end, edges[rows, step + side]) for side in (0, 1))
        rules.append(_smooth_rule(model, terms._replace(start=start, end=end)))
    x, onset, weights = (xp.concatenate(columns) for columns in zip(*rules, strict=True))
    return x, onset, weights


def _smooth_rule(model: Model, terms: Terms) -> tuple[Any, Any, Any]:
    """:func:`_share_rule` for intervals in which the stress does not change."""
    xp, count = namespace(terms), share_points(model)
    points, weights = (values[:, None] for values in np.polynomial.legendre.leggauss(count))
    u, from_zero = (points + 1) / 2, terms.start <= LOG_ZERO
    width = xp.where(from_zero, 0.0, terms.end - terms.start)
    # An interval from 0 takes t = end * u^3, which tames the density's pole. The longer rule needs only a square for
    # that, which leaves more of its points among the kinks.
    power = 3 if count == SHARE_POINTS else 2
    x = terms.end + xp.where(from_zero, power * np.log(u), (u - 1) * width)
    weights = weights / 2 * xp.where(from_zero, power / u, width)
    onset = np.ones((count, 1))
    if model.traits.ageless.any():
        points, early = (values[:, None] for values in np.polynomial.legendre.leggauss(ONSET_POINTS))
        x = xp.concatenate([x, xp.full((ONSET_POINTS, len(width)), LOG_ZERO)])
        onset, weights = np.vstack([onset, (points + 1) / 2]), xp.concatenate([weights, early / 2 * from_zero])
    needed = slice(count if model.traits.ageless.all() else 0, None)
    return x[needed], onset[needed], weights[needed]


def log_terms(model: Model, evidence: Evidence, items: Sequence[int]) -> Callable[[Named], list[Values]]:
    """For each kind of term that is present, the log likelihood of one unit of each. Densities are of age itself.

    The structure is evaluated once, for all kinds together, which keeps the compiled program small.
    """
    xp = namespace(evidence)
    points, entries, spans, causes = evidence
    wanted = [_probes(points, points.end)]
    if entries is not None:
        wanted.append(_probes(entries, entries.end))
    if spans is not None:
        wanted += [_probes(spans, spans.start), _probes(spans, spans.end)]
    if causes is not None:
        x, onset, weights = _share_rule(model, causes)
        anyone = causes._replace(suspects=xp.ones_like(causes.suspects))
        wanted += [_probes(causes, x, onset), _probes(anyone, x, onset)]
    probes = jax.tree.map(lambda *columns: xp.concatenate(columns), *wanted)
    ends = np.cumsum([0, *(len(one.x) for one in wanted)])

    def terms(parameters: Named) -> list[Values]:
        xp = namespace(parameters, evidence)
        whole = _item_states(model, parameters, probes, items, causes is not None)
        states = (State(*(values[..., a:b] for values in whole)) for a, b in itertools.pairwise(ends))
        state = next(states)
        failure = xp.where(points.outcome == EXACT, state.change, state.down)
        running = points.outcome == RUNNING
        logs = log_survival(State(xp.where(running, state.up, failure), xp.where(running, state.down, 1.0)))
        found = [logs - points.end * (points.outcome == EXACT)]
        if entries is not None:
            state = next(states)
            found.append(xp.where(state.up > LEAST_ALIVE, -log_survival(state), math.log(LEAST_CHANCE)))
        if spans is not None:
            found.append(log_chance(drop(*next(states)[:2], *next(states)[:2])))
        if causes is not None:
            densities = (state.change.reshape(*state.change.shape[:-1], *weights.shape) for state in states)
            found.append(log_chance(ratio(*(xp.sum(weights * density, axis=-2) for density in densities))))
        return found

    return terms


def _item_states(model: Model, values: Named, at: _Probes, items: Sequence[int], onset: bool) -> State:
    """The state of each probe's own item, with the density that is due to its suspects."""
    xp, spare_axes = namespace(values, at), tuple(range(1, values["log_scale"].ndim))
    ages = Ages(at.x, at.stress, at.onset if onset else None, at.steps)
    if model.structure.is_dependent:
        if at.steps is not None:
            raise InputError(
                "Steps of stress cannot be combined with a shared group or a standby block. Leave one out."
            )
        system, now = system_of(model, values, part_at(model, values, at.stress)), part_at(model, values, *ages[1:3])
        found = system.states(lambda j: now(j, at.x), at.x, items, blame_on(model.structure, at.suspects, at.item))
    else:
        suspects = xp.expand_dims(at.suspects.T, spare_axes)
        found = node_states(model, values, ages, items, suspects)
    if len(items) == 1:
        return State(*(field[0] for field in found))
    own = xp.expand_dims(np.array(items)[:, None] == at.item, spare_axes)
    return State(*(xp.where(own, field, 0.0).sum(axis=0) for field in found))


def log_likelihood(model: Model, evidence: Evidence, items: Sequence[int]) -> Callable[[Named], Values]:
    """The log likelihood, for parameters with any leading axes. ``items`` are the nodes that have rows."""
    terms, counts = log_terms(model, evidence, items), [kind.count for kind in evidence if kind is not None]
    return lambda parameters: sum(logs @ count for logs, count in zip(terms(parameters), counts, strict=True))


def log_likelihood_by_row(model: Model, records: Records, parameters: Named) -> Values:
    """Each row's log likelihood, times its count, for parameters with any leading axes: (..., rows)."""
    evidence = evidence_of(model.structure, records)
    terms = log_terms(model, evidence, range(len(model.structure.nodes)))(parameters)
    return sum(logs * kind.count for logs, kind in zip(terms, filter(None, evidence), strict=True))
