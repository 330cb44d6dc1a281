"""The costly parts of many groups' results, side by side. One by one, NumPy spends its time between operations."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.records import Records, stack
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.methods.batches import GROUP_LANES, by_length
from sysrel_jax.methods.devices import CPU_BYTES, power_of_two
from sysrel_jax.methods.parametric.maximum import FactorModel, MaximumLikelihood
from sysrel_jax.methods.runner import in_rounds, unstacked
from sysrel_jax.methods.runtime import call
from sysrel_jax.model.model import Model
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.maximum import Maximum, maximise

#: Compiling pays from about this many searches for a maximum, and from this many groups' curves.
FEWEST_SEARCHES, FEWEST_CURVES = 300, 1000
#: Longer records and larger models are left to NumPy, which condenses their rows first.
MOST_ROWS, MOST_UNKNOWNS = 256, 6


def find_curves(estimates: Sequence[ParametricEstimate], at: np.ndarray, level: float) -> Iterator[Any]:
    """Each estimate's mean, limits and sd, in order. The estimates must hold no records, whose lengths differ."""
    held = 8 * estimates[0].plan.draws * len(at) * len(estimates[0].model.structure.nodes)
    for chosen, filled in in_rounds(estimates, min(power_of_two(CPU_BYTES / 16 / held), GROUP_LANES)):
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *filled)
        yield from unstacked(call(partial(_curves, level), stacked, at), len(chosen))


@partial(jax.jit, static_argnums=0)
def _curves(level: float, estimates: ParametricEstimate, at: Any) -> Any:
    return jax.vmap(lambda one: one.at_times(at).curves(level, with_sd=True))(estimates)


def find_maxima(groups: Sequence[MaximumLikelihood], family: str) -> None:
    """Give each group the maxima that it would otherwise search for by itself, where enough are of one form."""
    forms: dict[tuple[Model, tuple[int, ...]], list[tuple[MaximumLikelihood, FactorModel]]] = {}
    for group in groups:
        for block in group.wanted(family):
            if len(block.records.time) <= MOST_ROWS and block.model.size <= MOST_UNKNOWNS:
                forms.setdefault((block.model, block.items), []).append((group, block))
    for form, wanted in forms.items():
        for rows, members in by_length([len(block.records.time) for _, block in wanted]).items():
            if len(members) < FEWEST_SEARCHES:
                continue
            for chosen, filled in in_rounds([wanted[i] for i in members], GROUP_LANES):
                found = call(partial(_search, *form), stack([block.records for _, block in filled], rows))
                for (group, block), maximum in zip(chosen, unstacked(found, len(chosen)), strict=True):
                    group.found[block.members, block.model] = maximum


@partial(jax.jit, static_argnums=(0, 1))
def _search(model: Model, items: tuple[int, ...], data_sets: Records) -> Maximum:
    def one(records: Records) -> Maximum:
        return maximise(model, evidence_of(model.structure, records), tally(model.structure, records), items)

    return jax.vmap(one)(data_sets)
