"""The Dirichlet recursion, solved for one data set. The estimate, its variance and its draws all start from this."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp

from sysrel_jax.errors import Obstacle, quote
from sysrel_jax.estimators._dirichlet.levels import listed_curves, looped_curves
from sysrel_jax.estimators._dirichlet.measure import posterior_measure
from sysrel_jax.estimators._dirichlet.recursion import Masses, StepCurve, unrolled_curves
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators.timeline import at_steps, chosen, failed_since, given_survival, parts_named
from sysrel_jax.evidence.inputs import checked, unless_invalid
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import unusable_if
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.derivatives import first_order
from sysrel_jax.numerics.rows import LISTED, Rows
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Float, Int


class Solution(NamedTuple):
    """The posterior measure on a grid of times, and the curves that follow from it.

    Attributes
    ----------
    times, masses
        The time at which each step ends, and the posterior's mass in it.
    vertices
        The curve of every vertex of the whole tree.
    up, down
        Each node's reliability and unreliability by step, without the removed parts and given survival to ``age``.
    at, slots
        The times asked for, and their steps.
    age
        The step of the age that every node is known to have survived, if there is one.
    """

    tree: Tree
    times: Float[Array, " steps"]
    masses: Masses
    vertices: StepCurve
    up: Rows
    down: Rows
    at: Float[Array, " times"]
    slots: Int[Array, " times"]
    age: Int[Array, ""] | None
    status: Int[Array, ""]

    @property
    def xp(self) -> Any:
        """The library to which the arrays belong: ``numpy`` or ``jax.numpy``."""
        return namespace(self.times)

    @property
    def is_unrolled(self) -> bool:
        """Whether each vertex was traced apart, so that the curves are listed and not stacked."""
        return isinstance(self.vertices.up, list)

    @property
    def reliability(self) -> Float[Array, "nodes times"]:
        """The estimate at the times asked for. Rounding cannot take it above 1."""
        found = at_steps(self.up, self.slots)
        return self.xp.where(found > 1, 1.0, found)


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


def solve(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    cells: int,
    by_measure: bool,
    unroll: bool,
    survived: ArrayLike | None,
    without: Sequence[str],
    alone: bool = False,
    xp: Any = jnp,
) -> Solution:
    """Check the inputs and run the recursion. The arguments are those of :func:`sysrel_jax.estimators.dirichlet`.

    With ``alone``, an unrolled tree is laid out for one data set at a time: its arrays run along the steps, and not
    across a batch. With ``numpy`` for ``xp`` nothing is traced; that takes neither ``unroll`` nor ``without``.
    """
    check_structure(structure)
    for name in (name for name, part in prior.parts.items() if part.known is not None):
        raise Obstacle(f"the dirichlet method cannot use the known part {quote(name)}", "Use beta-stacy or weibull.")
    asked = at if survived is None else xp.append(xp.asarray(at, float), survived)
    records, asked, invalid = checked(structure, records, prior, asked, xp)
    prior, asked = first_order((prior, asked))
    tree = Tree(structure, parts_named(structure, without))
    unroll = unroll and len(structure.components) <= LISTED
    line, masses = posterior_measure(structure, records, prior, asked, cells, by_measure, unroll and not alone)
    slots, age = (line.slots, None) if survived is None else (line.slots[:-1], line.slots[-1])

    if unroll and alone:
        masses = Masses(list(masses.cell), list(masses.atom), masses.gone)
        vertices = listed_curves(structure, masses)
    elif xp is not jnp:
        vertices = StepCurve(*map(xp.stack, listed_curves(structure, masses)))
    else:
        vertices = (unrolled_curves if unroll else looped_curves)(structure, masses)
    overall = tree.nodes(vertices.up)
    overall_down = 1 - overall if without else chosen(vertices.down, structure.vertices)
    up, down = given_survival(overall, age), failed_since(overall, overall_down, age)
    status = unless_invalid(invalid, _status(structure, records))
    return Solution(tree, line.times, masses, vertices, up, down, asked[: len(slots)], slots, age, status)


def _status(structure: Structure, records: Records) -> Array:
    unusable = records.interval | records.late
    if len(structure.components) > 1:
        unusable = unusable | (records.item != structure.system) | (records.failed & (records.cause < 0))
    return unusable_if(records, unusable)
