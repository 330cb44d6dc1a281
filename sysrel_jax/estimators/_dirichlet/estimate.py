"""The Dirichlet estimator on one data set."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp

from sysrel_jax.errors import InputError, quote
from sysrel_jax.estimators._dirichlet import uncertainty
from sysrel_jax.estimators._dirichlet.measure import posterior_measure
from sysrel_jax.estimators._dirichlet.recursion import Curve, Masses, by_node, curves
from sysrel_jax.estimators.status import unusable_if
from sysrel_jax.estimators.timeline import Path, first_true, last_true
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.platforms import require_x64
from sysrel_jax.numerics.scans import cumsum
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray


class DirichletEstimate(NamedTuple):
    """Results by node and time. Under jit, only the fields that you use are computed.

    Attributes
    ----------
    reliability, identified
        The estimate, and whether the records determine it.
    subdistribution, cause_probability
        The probability that the system fails because of the node, by each time and ever.
    prior_decides
        Whether the node lies in a parallel block that was mostly still running when the records ended.
    size, draws
        With a key: the effective sample size behind the default band, or draws of the reliability.
    path, horizon
        The whole curves, and the last time at which the records determine each (-1 if at none).
    status
        ``UNUSABLE_ROWS`` if a row is not a system record with an exact time and, if failed, a cause.
    """

    reliability: Float[Array, "nodes times"]
    identified: Bool[Array, "nodes times"]
    subdistribution: Float[Array, "nodes times"]
    cause_probability: Float[Array, " nodes"]
    prior_decides: Bool[Array, " nodes"]
    size: Float[Array, "nodes times"] | None
    draws: Float[Array, "draws nodes times"] | None
    path: Path
    horizon: Float[Array, " nodes"]
    status: Int[Array, ""]


def check_structure(structure: Structure) -> None:
    """Refuse a structure that is not a series/parallel tree of distinct parts."""
    if structure.shared:
        reason = f"{quote(structure.label(structure.shared[0]))} appears in more than one place"
    elif structure.repeated:
        reason = f"{quote(structure.repeated[0])} stands for several like units"
    elif not structure.is_series_parallel:
        reason = "it holds a k_of_n block"
    else:
        return
    raise InputError(
        f"The dirichlet method cannot take this structure: {reason}, and the method needs series and parallel "
        "blocks of distinct parts. Use --method weibull or lognormal."
    )


def dirichlet(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    key: PRNGKeyArray | None = None,
    draws: int = 200,
    sample: bool = False,
    cells: int = 64,
    by_measure: bool = False,
) -> DirichletEstimate:
    """Component and system reliability from system records with causes, on a series/parallel tree.

    The system's hazard over a step is the step's posterior mass over the mass at risk. A child with the
    share p of its block's mass has ``d log S_child = p d log S_block`` in series, and the same with F,
    backwards in time, in parallel (Polpo and Pereira 2009; Polpo, Sinha and Pereira 2013).

    Parameters
    ----------
    structure : Structure, static
    records : Records
    prior : Prior
        Guesses induce the measure ``weight * B_j(t) f_j(t) dt``, with B_j the chance that j is critical.
        The default is weight 1 and exponential guesses on the records' own time scale.
    at : (times,)
    key, draws, sample
        With a key, that many draws give ``size``; or, with ``sample``, they are returned themselves.
    cells : int, static
        The number of prior cells. The error is of second order in their width. If all components have the
        same guess and the same kind of place in the tree, ``reliability`` is exact even with 0.
    by_measure : bool, static
        Take ``weight * guess`` as each component's measure directly, as the 2009 paper does.

    Examples
    --------
    >>> pair = Structure.of("series(a, b)")
    >>> records = Records(time=jnp.array([1.0, 2, 3, 4]), failed=jnp.ones(4, bool), cause=jnp.array([0, 1, 0, 1]),
    ...                   item=jnp.full(4, pair.system), count=jnp.ones(4))
    >>> found = dirichlet(pair, records, Prior(weight=0.0), [2.5])
    >>> [round(value, 4) for value in found.reliability[:, 0].tolist()]
    [0.75, 0.6667, 0.5]
    """
    require_x64()
    check_structure(structure)
    line, masses = posterior_measure(structure, records, prior, jnp.asarray(at, float), cells, by_measure)
    found = curves(structure, masses)
    nodes = Curve(*map(jnp.stack, zip(*(found[vertex] for vertex in structure.vertices), strict=True)))
    system = found[structure.root]
    cell, atom = jnp.asarray(masses.cell), jnp.asarray(masses.atom)
    lost = system.cell * ratio(cell, cell.sum(axis=0)) + system.atom * ratio(atom, atom.sum(axis=0))
    first, last, prior_decides = _identified(structure, masses, found)

    size = drawn = None
    if key is not None and sample:
        drawn = uncertainty.draw(key, structure, masses, jnp.tile(line.slots, (len(structure.nodes), 1)), draws)
    elif key is not None:
        size = uncertainty.effective_size(key, structure, masses, nodes.up, nodes.down, line.slots, draws)
    reliability = jnp.minimum(jnp.stack([found[vertex].up[line.slots] for vertex in structure.vertices]), 1.0)
    return DirichletEstimate(
        reliability,
        (line.slots >= first[:, None]) & (line.slots <= last[:, None]),
        by_node(structure, cumsum(lost)[:, line.slots]),
        by_node(structure, lost.sum(axis=1)),
        prior_decides,
        size,
        drawn,
        Path(line.times, list(nodes.up), list(nodes.up + nodes.atom)),
        jnp.where(last < first, -1.0, line.times[last]),
        _status(structure, records),
    )


def _status(structure: Structure, records: Records) -> Array:
    unusable = records.interval | records.late
    if len(structure.components) > 1:
        unusable = unusable | (records.item != structure.system) | (records.failed & (records.cause < 0))
    return unusable_if(records, unusable)


def _identified(structure: Structure, masses: Masses, found: dict[int, Curve]) -> tuple[Array, Array, Array]:
    """The first and last steps at which the records determine each node, and whether the prior decides it."""
    end = last_true(masses.recorded)
    exhausted = (end >= 0) & (masses.gone[end] == 0)
    first_failure, last_failure = (find(jnp.asarray(masses.atom) > 0) for find in (first_true, last_true))
    # For each vertex: the two steps, whether the prior decides, and the block's own last record.
    known = {structure.root: (jnp.int32(0), jnp.where(exhausted, len(masses.gone) - 1, end), jnp.array(False), end)}
    for vertex in range(structure.root, len(structure.units) - 1, -1):
        gate = structure.gates[vertex - len(structure.units)]
        first, last, decided, record = known[vertex]
        if gate.is_parallel:
            decided |= found[vertex].down[end] < 0.5
            first = jnp.maximum(first, first_failure[jnp.array(structure.members(vertex))].min())
            last = jnp.where(decided, -1, last)
        elif len(gate.inputs) > 1:
            last = jnp.minimum(last, record)
        for child in gate.inputs:
            own = gate.is_parallel and structure.gate(child)
            known[child] = (
                first,
                last,
                decided,
                last_failure[jnp.array(structure.members(child))].max() if own else record,
            )
    first, last, decided = (jnp.stack([known[vertex][i] for vertex in structure.vertices]) for i in range(3))
    return first, last, decided
