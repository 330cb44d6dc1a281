"""How a posterior is drawn: which parts together, and by which sampler. All of it is static."""

from enum import IntEnum
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from sysrel_jax.evidence.condense import Capacity
from sysrel_jax.evidence.factors import Factor, block_factors, has_parallel_item, part_factors
from sysrel_jax.evidence.shared_ages import Kind
from sysrel_jax.model.model import Model
from sysrel_jax.model.shared_density import can_share_ages
from sysrel_jax.posterior.conjugate import is_conjugate
from sysrel_jax.structure.graph import Structure

QUADRATURE = "quadrature"
#: Each class of terms is condensed to the first of these many; then, if that is not faithful, to the next.
ORDERS = (8, 20)
#: An item's classes may share this many ages instead. The wide posteriors that need tempering take the second number,
#: and so do families whose hazard is no power of the age.
SHARED_AGES = 12, 20

Factoring = Literal["parts", "blocks", "whole"]


class Fallback(IntEnum):
    """What to try when a shortcut fails its own check."""

    NONE = 0
    #: The condensed terms did not stand in for the records: keep more of them, or every row.
    FINER_TERMS = 1
    #: A sampler failed: run the next one for the factors that have no quadrature.
    CHAINS = 2
    #: A quadrature's grid missed the posterior: run NUTS for every factor.
    CHAINS_FOR_ALL = 3


class SamplingPlan(NamedTuple):
    """The settings of a posterior's draws.

    Attributes
    ----------
    sampler
        A name in ``SAMPLERS``.
    draws, chains, warmup, may_run_longer
        See :class:`Length`.
    items
        The nodes that have rows.
    capacity
        For condensing the terms of any one factor.
    factors
        What every row's likelihood is a product over: single ``parts``, the ``blocks`` in series, or the ``whole``.
    quadrature
        The components whose rows suit the conjugate quadrature. Those whose model suits it too skip the sampler.
    chained
        The places among :func:`factor_groups` of those that a fallback has handed to NUTS.
    tempered, stages
        The places of the groups that take tempering in place of importance sampling, and its stages.
    kinds
        The kinds of term in each form of factor whose rows suit shared ages.
    single
        Whether the draws are only for a study's scores, and few enough units are tested that 32 bits can do.
    """

    sampler: str
    draws: int
    chains: int
    warmup: int
    items: tuple[int, ...]
    capacity: Capacity = Capacity()
    factors: Factoring = "whole"
    quadrature: frozenset[int] = frozenset()
    may_run_longer: bool = False
    chained: frozenset[int] = frozenset()
    tempered: frozenset[int] = frozenset()
    stages: int = 0
    kinds: frozenset[tuple[Structure, Kind]] = frozenset()
    single: bool = False

    def censors_left(self, structure: Structure) -> bool:
        """Whether a failure of one part can tell that another had failed before."""
        return self.factors == "parts" and has_parallel_item(structure, self.items)


class FactorGroup(NamedTuple):
    """Factors with one model, which one compiled function serves. ``items`` are the model's nodes that have rows.

    Under ``quadrature``, the families of an average that are not Weibull still take the ``sampler``. With any
    ``kinds`` of term, its density is found on shared ages.
    """

    model: Model
    items: tuple[int, ...]
    quadrature: bool
    sampler: str
    factors: tuple[Factor, ...] = ()
    kinds: tuple[Kind, ...] = ()

    @property
    def samplers(self) -> set[str]:
        """All that make its draws."""
        if not self.quadrature:
            return {self.sampler}
        return {QUADRATURE, self.sampler} if self.model.is_averaged else {QUADRATURE}

    @property
    def shared_ages(self) -> int:
        """How many ages the ``kinds`` of one item share."""
        has_powers = set(self.model.traits.family) <= {"weibull", "exponential"}
        return SHARED_AGES[0] if has_powers and self.sampler != "tempering" else SHARED_AGES[1]


def factors_of(structure: Structure, factoring: str) -> tuple[Factor, ...]:
    """The factors of a likelihood, by one of the names in ``Factoring``."""
    if factoring == "whole":
        return (Factor(structure, np.arange(len(structure.components)), np.arange(len(structure.nodes))),)
    return part_factors(structure) if factoring == "parts" else block_factors(structure)


@lru_cache(maxsize=256)
def factor_groups(model: Model, plan: SamplingPlan) -> tuple[FactorGroup, ...]:
    """The factors that have any unknown, grouped by their form."""
    found: dict[FactorGroup, list[Factor]] = {}
    for factor in factors_of(model.structure, plan.factors):
        own = model.of_factor(factor)
        items = tuple(sorted({int(factor.items[item]) for item in plan.items} - {-1})) or (own.structure.system,)
        quadrature = factor.members[0] in plan.quadrature and is_conjugate(own.with_family("weibull"))
        if own.size:
            found.setdefault(FactorGroup(own, items, quadrature, plan.sampler), []).append(factor)
    groups = []
    for place, (group, factors) in enumerate(found.items()):
        kinds = sorted(kind for form, kind in plan.kinds if form == group.model.structure)
        shares_ages = can_share_ages(group.model.with_family("weibull"))
        whole = group._replace(factors=tuple(factors), kinds=tuple(kinds if shares_ages else ()))
        if place in plan.chained:  # the reference takes no shortcut but the Gauss rules
            whole = whole._replace(quadrature=False, sampler="nuts", kinds=())
        elif place in plan.tempered:
            whole = whole._replace(sampler="tempering")
        groups.append(whole)
    return tuple(groups)


def slowest_sampler(model: Model, plan: SamplingPlan) -> str:
    """The name by which a fit's sampler is reported."""
    names = {name for group in factor_groups(model, plan) for name in group.samplers}
    return max(names, key=lambda name: (name == "nuts", name == "tempering", name != QUADRATURE))


def after_fallback(model: Model, plan: SamplingPlan, fallback: int, failed: np.ndarray | None) -> SamplingPlan | None:
    """The slower plan that a :class:`Fallback` names; None if there is none left.

    ``failed`` marks the factor groups that need chains. A batch gives none, since it would compile anew for each set.
    """
    if fallback == Fallback.FINER_TERMS:
        finer = plan.capacity._replace(order=ORDERS[1]) if plan.capacity.order == ORDERS[0] else Capacity()
        return None if finer == plan.capacity else plan._replace(capacity=finer, kinds=frozenset())
    groups = factor_groups(model, plan)
    if failed is None:
        failed = np.array([fallback == Fallback.CHAINS_FOR_ALL or not group.quadrature for group in groups])
    chosen = {place for place, group in enumerate(groups) if failed[place] and group.samplers != {"nuts"}}
    if to_temper := {place for place in chosen if groups[place].samplers == {"importance"} and groups[place].kinds}:
        return plan._replace(tempered=plan.tempered | to_temper, chained=plan.chained | (chosen - to_temper))
    return plan._replace(chained=plan.chained | chosen) if chosen else None
