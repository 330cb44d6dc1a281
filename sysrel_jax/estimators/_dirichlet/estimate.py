"""The Dirichlet estimator on one data set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp

from sysrel_jax.errors import Obstacle, quote
from sysrel_jax.estimators._dirichlet.draws import Sampling, draw
from sysrel_jax.estimators._dirichlet.identified import identified_span
from sysrel_jax.estimators._dirichlet.levels import looped_curves
from sysrel_jax.estimators._dirichlet.measure import posterior_measure
from sysrel_jax.estimators._dirichlet.recursion import Curve, Masses, by_node, unrolled_curves
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators._dirichlet.uncertainty import uncertainty
from sysrel_jax.estimators.curve_limits import curve_limits
from sysrel_jax.estimators.inputs import checked, unless_invalid
from sysrel_jax.estimators.status import unusable_if
from sysrel_jax.estimators.timeline import (
    Path,
    areas_under,
    at_steps,
    chosen,
    failed_since,
    given_survival,
    last_true,
    parts_named,
)
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.derivatives import first_order
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import LISTED, each
from sysrel_jax.numerics.scans import cumsum, previous
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import drop_by_cause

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
        ``UNUSABLE_ROWS`` if a row is not a system record with an exact time and, if failed, a cause;
        ``INVALID_INPUT`` if a value is impossible.
    outliving
        With ``size``: the mass known to outlive each time, which bounds the lower limit.
    areas
        If any draws were made: the area under each, over the times ``at`` that lie within the records.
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
    outliving: Float[Array, "nodes times"] | None = None
    areas: Float[Array, "draws nodes"] | None = None

    def limits(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The default band's lower and upper limits, two-sided, by node and time. They are differentiable."""
        if self.size is None:
            raise ValueError("The limits need the estimate's variance. Call dirichlet with a key, and without sample.")
        return curve_limits(self.reliability, self.size, self.outliving, level)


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
    raise Obstacle(
        f"the dirichlet method cannot take this structure: {reason}, and the method needs series and parallel "
        "blocks of distinct parts",
        "Use --method weibull or lognormal.",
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
    groups: int | None = 16,
    unroll: bool = True,
    survived: ArrayLike | None = None,
    without: Sequence[str] = (),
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
    groups : int or None, static
        The draws behind ``size`` run on this many groups of steps, besides the times ``at``, so their cost does not
        grow with the records. None, like ``sample``, groups only grids of more than 2048 steps.
    unroll : bool, static
        Trace each block of a tree of up to 8 parts apart. A large batch then runs faster on a CPU. Otherwise, and for
        any larger tree, one loop serves all blocks, and compilation is short at any depth.
    survived : float, optional
        Make each node's results conditional on its having worked to this age.
    without : names, static
        Take these components as never failing. The blocks above them are rebuilt from their other children.

    Notes
    -----
    Results have first derivatives in the prior. A second derivative raises ``NotImplementedError``.

    Examples
    --------
    >>> pair = Structure.of("series(a, b)")
    >>> records = Records(time=jnp.array([1.0, 2, 3, 4]), failed=jnp.ones(4, bool), cause=jnp.array([0, 1, 0, 1]),
    ...                   item=jnp.full(4, pair.system), count=jnp.ones(4))
    >>> import jax
    >>> reliability = jax.jit(lambda rows: dirichlet(pair, rows, Prior(weight=0.0), [2.5]).reliability)(records)
    >>> [round(value, 4) for value in reliability[:, 0].tolist()]
    [0.75, 0.6667, 0.5]
    """
    check_structure(structure)
    for name in (name for name, part in prior.parts.items() if part.known is not None):
        raise Obstacle(f"the dirichlet method cannot use the known part {quote(name)}", "Use beta-stacy or weibull.")
    asked = at if survived is None else jnp.append(jnp.asarray(at, float), survived)
    records, asked, invalid = checked(structure, records, prior, asked)
    prior, asked = first_order((prior, asked))
    tree = Tree(structure, parts_named(structure, without))
    unroll = unroll and len(structure.components) <= LISTED
    # Draws cost far more than the estimate, so beside them it is not worth the compiler's time.
    unroll_estimate = unroll and (key is None or (not sample and all(tree.has_exact_variance)))
    line, masses = posterior_measure(structure, records, prior, asked, cells, by_measure, unroll_estimate)
    slots, age = (line.slots, None) if survived is None else (line.slots[:-1], line.slots[-1])

    found = (unrolled_curves if unroll_estimate else looped_curves)(structure, masses)
    overall = tree.nodes(found.up)
    overall_down = 1 - overall if without else chosen(found.down, structure.vertices)
    up, down = given_survival(overall, age), failed_since(overall, overall_down, age)
    before = given_survival(overall, age, tree.nodes(each(jnp.add, found.up, found.atom)))
    reliability = at_steps(up, slots)
    reliability = jnp.where(reliability > 1, 1.0, reliability)

    lost = _lost_by_cause(tree, masses, found)
    if age is not None:
        lost = jnp.where(jnp.arange(len(line.times)) > age, ratio(lost, overall[-1][age]), 0.0)
    first, last, prior_decides = identified_span(tree, masses, found.down, age)
    identified = (slots >= first[:, None]) & (slots <= last[:, None])

    size = outliving = drawn = areas = None
    if key is not None and sample:
        every_slot = jnp.broadcast_to(slots, reliability.shape)
        drawn = draw(key, tree, masses, Sampling(draws, None, unroll), every_slot, reliability, age)
    elif key is not None:
        whole = jnp.asarray(up), jnp.asarray(down)
        size, outliving, drawn = uncertainty(key, tree, masses, Sampling(draws, groups, unroll), *whole, slots, age)
    if drawn is not None:
        drawn = jnp.moveaxis(drawn, -1, 0)
        areas = areas_under(drawn, jnp.minimum(asked[: len(slots)], line.times[last_true(masses.recorded)]))
    return DirichletEstimate(
        reliability,
        identified if age is None else identified | (slots <= age),
        by_node(structure, cumsum(lost)[:, slots]),
        by_node(structure, lost.sum(axis=1)),
        prior_decides,
        size,
        drawn if sample else None,
        Path(line.times, up, before),
        jnp.where(last < first, -1.0, line.times[last]),
        unless_invalid(invalid, _status(structure, records)),
        outliving,
        areas,
    )


def _lost_by_cause(tree: Tree, masses: Masses, found: Curve) -> Float[Array, "components steps"]:
    """The probability that the system fails in each step because of each component."""
    if tree.removed:
        up = tree.nodes(found.up)[: len(masses.cell)]
        earlier = previous(up, 1.0)
        return drop_by_cause(tree.structure, (earlier, 1 - earlier), (up, 1 - up))
    cell, atom = jnp.asarray(masses.cell), jnp.asarray(masses.atom)
    return found.cell[-1] * ratio(cell, cell.sum(axis=0)) + found.atom[-1] * ratio(atom, atom.sum(axis=0))


def _status(structure: Structure, records: Records) -> Array:
    unusable = records.interval | records.late
    if len(structure.components) > 1:
        unusable = unusable | (records.item != structure.system) | (records.failed & (records.cause < 0))
    return unusable_if(records, unusable)
