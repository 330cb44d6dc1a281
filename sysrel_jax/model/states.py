"""From parameters to the states of independent parts, and through the diagram's variables to those of the nodes."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sysrel_jax.model.law import Ages
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, against_ages
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.rows import LISTED, Rows, each, pack
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State, evaluate


def part_states(model: Model, values: Named, at: Ages) -> State:
    """Each component's reliability, unreliability and density of log life, as rows."""
    if len(model.laws) <= LISTED:
        states = [law.state(against_ages(values, j), at) for j, law in enumerate(model.laws)]
        return State(*map(list, zip(*states, strict=True)))  # type: ignore[arg-type]
    by_field = model.by_law(lambda law, members: law.state(against_ages(values, members), at)._asdict(), 0)
    return State(**by_field)


def node_states(model: Model, values: Named, at: Ages, nodes: Sequence[int] | None, suspects: Values = None) -> State:
    """The states of some nodes, or of all, stacked. The diagram's variables are units; like units share one state.

    ``suspects`` has a row of flags for each component or for each unit. With it, ``change`` is the density of the
    failures that those cause.
    """
    structure, parts = model.structure, part_states(model, values, at)
    variables = (parts if suspects is not None else State(parts.up, parts.down)).map(partial(_for_each_unit, structure))
    if suspects is not None:
        flags = pack(suspects * 1.0)
        flags = _for_each_unit(structure, flags) if len(suspects) < len(structure.units) else flags
        variables = variables._replace(change=each(namespace(parts, suspects).multiply, variables.change, flags))
    wanted = range(len(structure.nodes)) if nodes is None else nodes
    return evaluate(structure.by_unit, *variables, nodes=[structure.nodes_by_unit[node] for node in wanted])


def _for_each_unit(structure: Structure, rows: Rows) -> Rows:
    if not structure.repeated:
        return rows
    if len(structure.units) <= LISTED:
        return [rows[j] for j in structure.units]
    return namespace(rows).asarray(rows)[np.array(structure.units)]
