"""The Dirichlet estimator on one data set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp

from sysrel_jax.estimators._dirichlet.draws import draw
from sysrel_jax.estimators._dirichlet.identified import identified_span
from sysrel_jax.estimators._dirichlet.measure import is_stated, prior_for_bound
from sysrel_jax.estimators._dirichlet.recursion import Masses, StepCurve, by_node
from sysrel_jax.estimators._dirichlet.solution import Solution, solve
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators._dirichlet.uncertainty import uncertainty
from sysrel_jax.estimators.curve_estimate import CurveEstimate
from sysrel_jax.estimators.curve_lives import Ending, causes_most_failures
from sysrel_jax.estimators.timeline import Path, areas_under, given_survival, last_true
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import blanked
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import each
from sysrel_jax.numerics.scans import cumsum, previous
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import drop_by_cause

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class DirichletEstimate(CurveEstimate):
    """Results by node and time: a pytree. Under jit, only what you use is computed.

    Attributes
    ----------
    reliability, identified, limits(level), bound(level), life(share, level), mean_life(level)
        What every estimate has. A guess that was fitted to the records does not help the bound.
    subdistribution, cause_probability
        The probability that the system fails because of the node, by each time and ever.
    prior_decides
        Whether the node lies in a parallel block that was mostly still running when the records ended.
    size, outliving
        Behind the band: the effective sample size, and the mass known to outlive each time.
    draws, areas
        With a key and ``sample``: draws of the reliability, and the area under each within the records.
    path, horizon
        The whole curves, and the last time at which the records determine each (-1 if at none).
    status
        ``UNUSABLE_ROWS`` if a row is not a system record with an exact time and, if failed, a cause;
        ``INVALID_INPUT`` if a value is impossible.
    """

    timed = (*CurveEstimate.timed, "subdistribution")

    subdistribution: Float[Array, "nodes times"] | None = None
    cause_probability: Float[Array, " nodes"] | None = None
    prior_decides: Bool[Array, " nodes"] | None = None
    #: The same records under no prior, if the guess was fitted to them.
    unaided: DirichletEstimate | None = None

    def bound(self, level: Any = 0.95) -> Array:
        return (self.unaided or self).limits(2 * level - 1)[0]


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
    lives: bool = False,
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
        With a key and ``sample``, that many posterior draws are returned. The limits need neither.
    cells : int, static
        The number of prior cells. The error is of second order in their width. If all components have the
        same guess and the same kind of place in the tree, ``reliability`` is exact even with 0.
    by_measure : bool, static
        Take ``weight * guess`` as each component's measure directly, as the 2009 paper does.
    lives : bool, static
        Also find what the limits of ``mean_life`` need, which makes the band slower.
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
    # Draws cost far more than the estimate, so beside them unrolling it is not worth the compiler's time.
    draws_key = key if sample else None
    unrolled = unroll and draws_key is None
    solved = partial(solve, by_measure=by_measure, unroll=unrolled, survived=survived, without=without)
    solution = solved(structure, records, prior, at, cells=cells)
    found = with_band(whole_estimate(solution, records, survived), solution, lives)
    if draws_key is not None:
        found = with_draws(found, solution, draws_key, draws, unroll)
    if is_stated(structure, prior):
        return found
    weightless = solved(structure, records, prior_for_bound(structure, prior), at, cells=0)
    return replace(found, unaided=with_band(bare_estimate(weightless), weightless, lives=False))


def bare_estimate(solution: Solution) -> DirichletEstimate:
    """The reliability alone."""
    reliability = blanked(solution.reliability, solution.status)
    return DirichletEstimate(at=solution.at, reliability=reliability, status=solution.status)


def whole_estimate(solution: Solution, records: Records, survived: ArrayLike | None) -> DirichletEstimate:
    """All the results that need neither a variance nor draws."""
    tree, masses, vertices = solution.tree, solution.masses, solution.vertices
    times, slots, age, structure = solution.times, solution.slots, solution.age, solution.tree.structure
    xp, overall = solution.xp, tree.nodes(vertices.up)
    before = given_survival(overall, age, tree.nodes(each(xp.add, vertices.up, vertices.atom)))
    lost = _lost_by_cause(tree, masses, vertices)
    if age is not None:
        lost = xp.where(xp.arange(len(times)) > age, ratio(lost, overall[-1][age]), 0.0)
    first, last, prior_decides = identified_span(tree, masses, vertices.down, age)
    identified = (slots >= first[:, None]) & (slots <= last[:, None])
    records = jax.tree.map(xp.asarray, records)
    removed = [structure.components[j] for j in tree.removed]
    return replace(
        bare_estimate(solution),
        identified=identified if age is None else identified | (slots <= age),
        subdistribution=by_node(structure, cumsum(lost)[:, slots]),
        cause_probability=by_node(structure, lost.sum(axis=1)),
        prior_decides=prior_decides,
        path=Path(times, solution.up, before),
        horizon=xp.where(last < first, -1.0, times[last]),
        ending=Ending.of(records, survived, causes_most_failures(structure, removed, records)),
    )


def with_band(found: DirichletEstimate, solution: Solution, lives: bool) -> DirichletEstimate:
    """An estimate with what its default band needs, and with ``lives`` the limits of its mean lives."""
    return replace(found, **uncertainty(solution, with_areas=lives)._asdict())


def with_draws(
    found: DirichletEstimate, solution: Solution, key: PRNGKeyArray, draws: int, unroll: bool
) -> DirichletEstimate:
    """An estimate with draws, and the area under each over the times asked for that lie within the records."""
    drawn, last_recorded = draw(key, solution, draws, unroll), solution.times[last_true(solution.masses.recorded)]
    return replace(found, draws=drawn, areas=areas_under(drawn, jnp.minimum(solution.at, last_recorded)))


def _lost_by_cause(tree: Tree, masses: Masses, found: StepCurve) -> Float[Array, "components steps"]:
    """The probability that the system fails in each step because of each component."""
    if tree.removed:
        up = tree.nodes(found.up)[: len(masses.cell)]
        earlier = previous(up, 1.0)
        return drop_by_cause(tree.structure, (earlier, 1 - earlier), (up, 1 - up))
    cell, atom = map(namespace(masses).asarray, masses[:2])
    return found.cell[-1] * ratio(cell, cell.sum(axis=0)) + found.atom[-1] * ratio(atom, atom.sum(axis=0))
