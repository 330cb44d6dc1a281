"""The Dirichlet estimator on one data set."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp

from sysrel_jax.estimators._dirichlet.draws import Sampling, draw
from sysrel_jax.estimators._dirichlet.identified import identified_span
from sysrel_jax.estimators._dirichlet.measure import is_stated, prior_for_bound
from sysrel_jax.estimators._dirichlet.recursion import Masses, StepCurve, by_node
from sysrel_jax.estimators._dirichlet.solution import Solution, solve
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators._dirichlet.uncertainty import uncertainty
from sysrel_jax.estimators.curve_limits import curve_limits
from sysrel_jax.estimators.timeline import Path, areas_under, given_survival, last_true
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import blanked
from sysrel_jax.lifetimes.prior import Prior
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
        The effective sample size behind the default band; and, with a key and ``sample``, draws of the reliability.
    path, horizon
        The whole curves, and the last time at which the records determine each (-1 if at none).
    status
        ``UNUSABLE_ROWS`` if a row is not a system record with an exact time and, if failed, a cause;
        ``INVALID_INPUT`` if a value is impossible.
    outliving
        The mass known to outlive each time, which bounds the lower limit.
    areas
        If any draws were made: the area under each, over the times ``at`` that lie within the records.
    unaided
        If the guess was fitted to the records: the reliability, size and outliving mass without it, for the bound.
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
    unaided: tuple[Array, Array, Array] | None = None

    def limits(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The default band's lower and upper limits, two-sided, by node and time. They are differentiable."""
        return blanked(curve_limits(self.reliability, self.size, self.outliving, level), self.status[..., None, None])

    def bound(self, level: ArrayLike = 0.95) -> Array:
        """The one-sided lower bound of ``--method dirichlet``, by node and time. Only a stated guess helps it."""
        if self.unaided is None:
            return self.limits(2 * level - 1)[0]
        return blanked(curve_limits(*self.unaided, 2 * level - 1)[0], self.status[..., None, None])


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
        With a key and ``sample``, that many posterior draws are returned. The limits need neither. With a key alone,
        a tree that holds a parallel block gives only the draws' ``areas``.
    cells : int, static
        The number of prior cells. The error is of second order in their width. If all components have the
        same guess and the same kind of place in the tree, ``reliability`` is exact even with 0.
    by_measure : bool, static
        Take ``weight * guess`` as each component's measure directly, as the 2009 paper does.
    groups : int or None, static
        Draws that give only ``areas`` run on this many groups of steps, besides the times ``at``, so their cost does
        not grow with the records. None, like ``sample``, groups only grids of more than 2048 steps.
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
    check_arguments(structure, records, prior, at)
    unroll = unroll and len(structure.components) <= LISTED
    solved = partial(
        solve,
        structure,
        records,
        at=at,
        cells=cells,
        by_measure=by_measure,
        # Draws cost far more than the estimate, so beside them unrolling it is not worth the compiler's time.
        unroll=unroll and not (sample and key is not None),
        survived=survived,
        without=without,
    )
    solution = solved(prior)
    size, outliving, _ = uncertainty(solution)
    found = point_estimate(solution)._replace(size=size, outliving=outliving)
    if not is_stated(structure, prior):
        weightless = solved(prior_for_bound(structure, prior), cells=0)
        found = found._replace(unaided=(weightless.reliability, *uncertainty(weightless)[:2]))
    if key is None or (not sample and solution.tree.has_exact_variance.all()):
        return found
    drawn = draw(key, solution, Sampling(draws, None if sample else groups, unroll))
    return found._replace(draws=drawn if sample else None, areas=recorded_areas(solution, drawn))


def point_estimate(solution: Solution) -> DirichletEstimate:
    """The results that need neither a variance nor draws."""
    tree, masses, vertices = solution.tree, solution.masses, solution.vertices
    times, slots, age = solution.times, solution.slots, solution.age
    overall = tree.nodes(vertices.up)
    before = given_survival(overall, age, tree.nodes(each(jnp.add, vertices.up, vertices.atom)))
    lost = _lost_by_cause(tree, masses, vertices)
    if age is not None:
        lost = jnp.where(jnp.arange(len(times)) > age, ratio(lost, overall[-1][age]), 0.0)
    first, last, prior_decides = identified_span(tree, masses, vertices.down, age)
    identified = (slots >= first[:, None]) & (slots <= last[:, None])
    return DirichletEstimate(
        reliability=blanked(solution.reliability, solution.status),
        identified=identified if age is None else identified | (slots <= age),
        subdistribution=by_node(tree.structure, cumsum(lost)[:, slots]),
        cause_probability=by_node(tree.structure, lost.sum(axis=1)),
        prior_decides=prior_decides,
        size=None,
        draws=None,
        path=Path(times, solution.up, before),
        horizon=jnp.where(last < first, -1.0, times[last]),
        status=solution.status,
    )


def recorded_areas(solution: Solution, drawn: Float[Array, "draws nodes times"]) -> Float[Array, "draws nodes"]:
    """The area under each draw, over the times asked for that lie within the records."""
    return areas_under(drawn, jnp.minimum(solution.at, solution.times[last_true(solution.masses.recorded)]))


def _lost_by_cause(tree: Tree, masses: Masses, found: StepCurve) -> Float[Array, "components steps"]:
    """The probability that the system fails in each step because of each component."""
    if tree.removed:
        up = tree.nodes(found.up)[: len(masses.cell)]
        earlier = previous(up, 1.0)
        return drop_by_cause(tree.structure, (earlier, 1 - earlier), (up, 1 - up))
    cell, atom = jnp.asarray(masses.cell), jnp.asarray(masses.atom)
    return found.cell[-1] * ratio(cell, cell.sum(axis=0)) + found.atom[-1] * ratio(atom, atom.sum(axis=0))
