"""The posterior measure on (time, cause): the prior's mass in cells and the records' at atoms."""

from dataclasses import replace

from jax import Array

from sysrel_jax.estimators._dirichlet.recursion import Masses
from sysrel_jax.estimators.timeline import Timeline, chosen, dense_at_ends, timeline, typical_life
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.distributions import Distribution, Number
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.rows import Rows, each
from sysrel_jax.numerics.scans import computed_once, previous, stepwise
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import drop, drop_by_cause, node_drop

#: Weight 0 is computed as this. Exactly 0 is not the limit in nested blocks, whose tails it leaves unshared.
LEAST_WEIGHT = 1e-8
#: Every cause has this mass before time 0 and at infinity, so that every curve runs from 0 to 1.
END_MASS = 1e-200
#: The guesses share the cells, but each keeps this many, so that none is left unresolved.
LEAST_CELLS = 16


def is_symmetric(structure: Structure, prior: Prior) -> bool:
    """Whether every component has the same guess and the same kind of place in the tree.

    Then all have equal shares of every cell, and the estimate is exact with no prior cells at all.
    """
    forms: list[object] = [()] * len(structure.units)
    for gate in structure.gates:
        if any(forms[child] != forms[gate.inputs[0]] for child in gate.inputs):
            return False
        forms.append((gate.k, len(gate.inputs), forms[gate.inputs[0]]))
    return not prior.parts


def posterior_measure(
    structure: Structure, records: Records, prior: Prior, at: Array, cells: int, by_measure: bool, unroll: bool = True
) -> tuple[Timeline, Masses]:
    """Lay the grid and put the prior and the records on it. The masses are listed with ``unroll``, or else stacked."""
    xp, count = namespace(records), len(structure.components)
    default = Exponential(typical_life(records))
    # Components without a prior of their own share one guess, which is evaluated once.
    owners = [name if name in prior.parts else None for name in structure.components]
    guesses: dict[str | None, tuple[Distribution, Number]] = {}
    for owner, name in zip(owners, structure.components, strict=True):
        guesses[owner] = prior.of(name).guess or default, prior.of(name).stretch

    levels = xp.asarray(dense_at_ends(max(cells // len(guesses), min(cells, LEAST_CELLS))))
    edges = [stretch * guess.quantile(levels) for guess, stretch in guesses.values()]
    labels = xp.where(records.failed, records.cause if count > 1 else 0, count)
    line = timeline(records, labels, count + 1, at, xp.concatenate([*edges, xp.array([xp.inf])]))

    def as_rows(values: list[Array]) -> Rows:
        return values if unroll else xp.stack(values)

    given = [prior.of(name).weight for name in structure.components]
    weights = as_rows([xp.asarray(1.0 if weight is None else weight, float) for weight in given])
    weights = each(lambda weight: xp.where(weight > 0, weight, weight + LEAST_WEIGHT), weights)

    def tails(t: Array) -> tuple[Rows, Rows]:
        finite = xp.where(t < xp.inf, t, 0.0)
        found = [guess.tails(xp.where(t < xp.inf, finite / stretch, t)) for guess, stretch in guesses.values()]
        up, down = (as_rows(list(side)) for side in zip(*found, strict=True))
        guess_of = [list(guesses).index(owner) for owner in owners]
        if not unroll:
            up, down = computed_once(xp.stack([up, down]))
        return chosen(up, guess_of), chosen(down, guess_of)

    def cell_masses(ends: tuple[Array, Array]) -> Rows:
        start, end = map(tails, ends)
        if by_measure:
            shares = each(drop, *start, *end)
        elif is_symmetric(structure, prior):
            shares = chosen(as_rows([node_drop(structure, start, end) / count]), [0] * count)
        else:
            shares = drop_by_cause(structure, start, end)
        floor = END_MASS * ((ends[0] < 0) | (ends[1] == xp.inf))
        return each(lambda w, share: w.reshape(w.shape + (1,) * floor.ndim) * share + floor, weights, shares)

    ends = previous(line.times, -1.0), line.times
    if unroll:
        return line, Masses(stepwise(cell_masses, ends), list(line.counts[:count]), line.counts[count])
    return line, Masses(computed_once(cell_masses(ends)), line.counts[:count], line.counts[count])


def is_stated(structure: Structure, prior: Prior) -> bool:
    """Whether every component has a guess, so that none is fitted to the records."""
    return all(prior.of(name).guess is not None for name in structure.components)


def prior_for_bound(structure: Structure, prior: Prior) -> Prior:
    """The prior behind a bound. One fitted to the same records would count as a survivor, so it has no weight."""
    if is_stated(structure, prior):
        return prior
    parts = {name: part if part.weight is None else replace(part, weight=0.0) for name, part in prior.parts.items()}
    return replace(prior, weight=0.0, parts=parts)
