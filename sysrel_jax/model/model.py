"""A parametric model: a structure, and a law for each of its components. It is static under ``jit``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sysrel_jax.dependence.resolution import FOR_DRAWS
from sysrel_jax.errors import InputError, Obstacle, listing, quote
from sysrel_jax.evidence.factors import Factor
from sysrel_jax.evidence.pace import DutyTerms
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.law import Law, Traits
from sysrel_jax.model.laws import LAWS, law_names, law_of
from sysrel_jax.model.laws.average import AVERAGE
from sysrel_jax.model.laws.known import Known
from sysrel_jax.model.laws.limited import Limited
from sysrel_jax.model.laws.sharing import Sharing
from sysrel_jax.model.laws.stressed import Stressed
from sysrel_jax.model.parameters import Named, Parameter, Parameters, side_by_side
from sysrel_jax.structure.graph import SYSTEM, Structure
from sysrel_jax.structure.groups import CORRELATION
from sysrel_jax.structure.reliability import units_in_series
from sysrel_jax.structure.sharing import first_member, sparing


@dataclass(frozen=True)
class Model:
    """``base_laws`` are the components' laws as they were named.

    In :attr:`laws`, each one with an estimated life is also under so many ``stresses``, and perhaps ``limited``.
    The components in ``learns`` each carry the unknown beta factor or correlation of a group.
    The ``perfect`` components are those that :meth:`without` has taken out. Pooled priors hold at the stress
    ``pooled_at``. With a ``duty`` cycle, results hold over it.
    """

    structure: Structure
    base_laws: tuple[Law, ...]
    stresses: int = 0
    limited: bool = False
    learns: frozenset[int] = frozenset()
    perfect: tuple[str, ...] = ()
    pooled_at: tuple[float, ...] = ()
    duty: DutyTerms = ()

    @staticmethod
    def of(
        structure: Structure,
        families: str | Sequence[str],
        prior: Prior,
        base_prior: str,
        stresses: int = 0,
        limited: bool = False,
    ) -> "Model":
        """The model for some names of laws, one for all or one per component."""
        names = (families,) * len(structure.components) if isinstance(families, str) else tuple(families)
        if len(names) != len(structure.components) or set(names) - {*law_names(), *LAWS}:
            raise InputError(f"families is {quote(families)}. Give one of {listing(law_names())} for each component.")
        if base_prior not in ("calibrated", "fitted"):
            raise InputError(f"base_prior is {quote(base_prior)}. Give 'calibrated' or 'fitted'.")
        pairs = zip(structure.components, names, strict=True)
        laws = tuple(law_of(part, name, prior.of(part), base_prior) for part, name in pairs)
        for part, law in zip(structure.components, laws, strict=True):
            if limited and law.traits.flexible:
                reason = f"{quote(part)} is a {law.traits.family}, which cannot take --limited"
                raise Obstacle(reason, "Its curve can level off by itself, so leave that out.")
        _check_dependence(structure)
        learns = frozenset(first_member(structure, group) for group in structure.groups if group.is_learned)
        pooled_at = max(prior.of(part).pooled_at for part in structure.components)
        return Model(structure, laws, stresses, limited, learns, pooled_at=pooled_at)

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        """Each component's whole law."""

        def wrapped(law: Law) -> Law:
            if self.stresses and law.traits.has_life:
                law = Stressed(law, self.stresses, self.pooled_at if law.traits.prior == "pooled" else (), self.duty)
            return Limited(law) if self.limited and law.traits.has_life else law

        laws = enumerate(map(wrapped, self.base_laws))
        return tuple(Sharing(law) if j in self.learns else law for j, law in laws)

    @cached_property
    def traits(self) -> Traits:
        """The laws' traits, each as an array by component."""
        return Traits(*map(np.array, zip(*(law.traits for law in self.laws), strict=True)))

    @cached_property
    def groups(self) -> dict[Law, np.ndarray]:
        """The components under each distinct law. A group is handled as one array, so it is compiled once."""
        found: dict[Law, list[int]] = {}
        for j, law in enumerate(self.laws):
            found.setdefault(law, []).append(j)
        return {law: np.array(members) for law, members in found.items()}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter that any component has, by name. The fields of :class:`Parameters` come first, in order."""
        found = {parameter.name: parameter for law in self.groups for parameter in law.parameters}
        return {name: found[name] for name in [*Parameters._fields, *sorted(found)] if name in found}

    @cached_property
    def holders(self) -> dict[str, np.ndarray]:
        """By the name of each parameter, which components have it."""
        own = [{parameter.name for parameter in law.parameters} for law in self.laws]
        return {name: np.array([name in names for names in own]) for name in self.parameters}

    @cached_property
    def size(self) -> int:
        """The number of continuous unknowns."""
        return sum(max(parameter.size, 1) for law in self.laws for parameter in law.parameters if parameter.sampled)

    @cached_property
    def coordinates(self) -> dict[str, np.ndarray]:
        """Like :attr:`holders`, but only the components for which a parameter is a coordinate of the sampler."""
        own = [{parameter.name for parameter in law.parameters if parameter.sampled} for law in self.laws]
        found = {name: np.array([name in names for names in own]) for name in self.holders}
        return {name: flags for name, flags in found.items() if flags.any()}

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        """By name and component, the place of a parameter's first unknown in a sampler's point; -1 if it has none."""
        found, used = {}, 0
        for name, flags in self.coordinates.items():
            sizes = flags * max(self.parameters[name].size, 1)
            found[name] = np.where(flags, used + np.cumsum(sizes) - sizes, -1)
            used += sizes.sum()
        return found

    @property
    def is_averaged(self) -> bool:
        return AVERAGE in self.traits.family

    def by_law(self, function: Callable[[Law, np.ndarray], Named], axis: int) -> Named:
        """``function(law, members)`` for each group, with its arrays joined along the components' ``axis``."""
        pieces = [function(law, members) for law, members in self.groups.items()]
        return side_by_side(list(self.groups.values()), pieces, len(self.laws), axis)

    def by_component(self, function: Callable[[Law, np.ndarray], Any]) -> Any:
        """:meth:`by_law` for a function that returns one array, which ends in the members' axis."""
        return self.by_law(lambda law, members: {"": function(law, members)}, -1)[""]

    def alone(self, component: int) -> "Model":
        """One component as a system of its own."""
        return replace(self, structure=Structure.of(SYSTEM), base_laws=(self.base_laws[component],), learns=frozenset())

    def of_factor(self, factor: Factor) -> "Model":
        """The model of one factor of the likelihood."""
        learns = frozenset(i for i, j in enumerate(factor.members) if j in self.learns)
        laws = tuple(self.base_laws[j] for j in factor.members)
        return replace(self, structure=factor.structure, base_laws=laws, learns=learns)

    def with_family(self, family: str, instead_of: str = AVERAGE) -> "Model":
        """The model in which one family takes the place of another."""
        laws = (law.with_family(family) if law.traits.family == instead_of else law for law in self.base_laws)
        return replace(self, base_laws=tuple(laws))

    def sized(self, failures: float) -> "Model":
        """The model for records in which no part has more than so many failures."""
        places = zip(self.base_laws, (units_in_series(self.structure) == 0).tolist(), strict=True)
        laws = (law.sized(failures, self.stresses > 0, redundant) for law, redundant in places)
        return replace(self, base_laws=tuple(laws))

    def with_plain_families(self) -> "Model":
        """The model with a Weibull in place of each average and each flexible law, for checks that need one family."""
        plain = (law.with_family("weibull") if law.traits.flexible else law for law in self.base_laws)
        return replace(self, base_laws=tuple(plain)).with_family("weibull")

    def without(self, names: Sequence[str]) -> "Model":
        """The model in which some components never fail."""
        if not names:
            return self
        pairs = zip(self.structure.components, self.base_laws, strict=True)
        laws = tuple(Known(Fixed(1.0)) if name in names else law for name, law in pairs)
        return replace(self, base_laws=laws, perfect=(*self.perfect, *names))

    @cached_property
    def acting(self) -> Structure:
        """The structure whose common causes pass over the ``perfect`` components."""
        return sparing(self.structure, self.perfect)


def _check_dependence(structure: Structure) -> None:
    """Refuse what can be evaluated for known parts, but is too costly for thousands of draws."""
    blocks = {spares.vertex for spares in structure.standby}
    for vertex in blocks:
        if blocks.intersection(structure.beneath(vertex)[1:]):
            reason = f"{structure.label(vertex)} is a standby block with another inside it, which cannot be fitted"
            raise Obstacle(reason, "List the spares in one block, or make the inner one parallel.")
    for group in structure.groups:
        if group.kind == CORRELATION and np.max(group.factor) > (highest := FOR_DRAWS.highest_correlation):
            reason = f"[shared.{group.name}] has a correlation above {highest}, which cannot be fitted"
            raise Obstacle(reason, "Lower it, or take the parts as one.")
