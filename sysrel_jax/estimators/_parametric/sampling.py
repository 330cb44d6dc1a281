"""How a posterior is drawn: which parts together, and by which sampler. All of it is static."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from sysrel_jax.estimators._parametric.model import AVERAGE, Model, PartModel
from sysrel_jax.evidence.condense import Room
from sysrel_jax.evidence.factors import Factor, block_factors, part_factors
from sysrel_jax.structure.graph import Structure

QUADRATURE = "quadrature"
#: Kinds of factor from this one on share a bit in the flags of those whose sampler failed.
LAST_FLAG = 24


class Sampling(NamedTuple):
    """The settings of a posterior's draws.

    Attributes
    ----------
    sampler
        A name in ``SAMPLERS``.
    draws, chains, warmup, patient
        See :class:`Length`.
    items
        The nodes that have rows.
    room
        For condensing the terms of any one factor.
    factors
        What every row's likelihood is a product over: single ``parts``, the ``blocks`` in series, or the ``whole``.
    quadrature
        The components that may skip the sampler, if they are Weibull parts alone under the calibrated prior. Their
        rows must be exact or running.
    chained
        Flags of the kinds of factor that take NUTS instead.
    """

    sampler: str
    draws: int
    chains: int
    warmup: int
    items: tuple[int, ...]
    room: Room = Room()
    factors: Literal["parts", "blocks", "whole"] = "whole"
    quadrature: frozenset[int] = frozenset()
    patient: bool = False
    chained: int = 0


class Kind(NamedTuple):
    """Factors of one form, which one compiled function serves. ``items`` are the nodes of ``model`` that have rows."""

    model: Model
    items: tuple[int, ...]
    quadrature: bool
    factors: tuple[Factor, ...]
    flag: int

    def sampler(self, how: Sampling) -> str:
        return "nuts" if how.chained & self.flag else QUADRATURE if self.quadrature else how.sampler


def factors_of(structure: Structure, how: str) -> tuple[Factor, ...]:
    whole = Factor(structure, np.arange(len(structure.components)), np.arange(len(structure.nodes)))
    return (whole,) if how == "whole" else part_factors(structure) if how == "parts" else block_factors(structure)


@lru_cache(maxsize=256)
def kinds_of(model: Model, how: Sampling) -> tuple[Kind, ...]:
    """The factors that have any unknown, by form."""
    found: dict[tuple[Model, tuple[int, ...], bool], list[Factor]] = {}
    for factor in factors_of(model.structure, how.factors):
        own = model.of_factor(factor)
        items = tuple(sorted({int(factor.items[item]) for item in how.items} - {-1})) or (own.structure.system,)
        plain = own.with_family("weibull").parts in [(PartModel("weibull", stated),) for stated in (False, True)]
        # A block of like units has one part too, but its curve is not that part's.
        plain = plain and len(own.structure.units) == 1
        conjugate = plain and factor.members[0] in how.quadrature and not (model.stresses or model.limited)
        if own.size:
            found.setdefault((own, items, conjugate), []).append(factor)
    return tuple(Kind(*form, tuple(factors), 1 << min(i, LAST_FLAG)) for i, (form, factors) in enumerate(found.items()))


def samplers_of(model: Model, how: Sampling) -> set[str]:
    """All that make draws. Under ``average`` only the Weibull family can go by quadrature."""
    kinds = kinds_of(model, how)
    averaged = (kind._replace(quadrature=False) for kind in kinds if kind.model.parts[0].family == AVERAGE)
    return {kind.sampler(how) for kind in (*kinds, *averaged)}


def has_parallel_item(structure: Structure, items: Sequence[int]) -> bool:
    return not all(structure.is_pure(structure.vertices[item], "series") for item in items)


def censors_left(structure: Structure, how: Sampling) -> bool:
    return how.factors == "parts" and has_parallel_item(structure, how.items)
