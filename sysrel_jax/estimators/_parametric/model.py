"""The static description of a parametric model, and its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from sysrel_jax.errors import InputError, Obstacle, listing, quote
from sysrel_jax.estimators.gamma_prior import check_part
from sysrel_jax.evidence.factors import Factor
from sysrel_jax.lifetimes.distributions import Distribution, Fixed, has_atoms
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.prior import PartPrior, Prior
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.graph import SYSTEM, Structure

ONE_SHOT, KNOWN, AVERAGE = "one-shot", "known", "average"
#: The families that ``average`` mixes. Each has two parameters, so their maximum likelihoods compare directly.
AVERAGED = ("weibull", "lognormal", "loglogistic")
ScalePrior = Literal["calibrated", "normal", "gamma", "rate", "pooled"]


class Parameters(NamedTuple):
    """Every component's parameters: a pytree whose arrays share any leading axes. A part ignores those it lacks.

    Attributes
    ----------
    log_shape, log_scale : (..., components)
        A lognormal's shape is the sd of log life, and its scale is the median. The scale holds at use conditions.
    slopes : (..., components, stresses), optional
        The change in log life for one unit of each term of ``Records.stress``.
    log_odds : (..., components), optional
        Of the share that can fail: a one-shot part's chance of failure, or a limited population's defective share.
    family : (..., components) of int, optional
        Under ``average``, each draw's family: 0 Weibull, 1 lognormal, 2 loglogistic.
    """

    log_shape: Any
    log_scale: Any
    slopes: Any = None
    log_odds: Any = None
    family: Any = None

    @property
    def theta(self) -> Values:
        """The log shapes and log scales as one array (..., components, 2)."""
        return namespace(self).stack([self.log_shape, self.log_scale], axis=-1)

    def of(self, members: Any) -> "Parameters":
        """One component's parameters, or those of an array of them on a new first axis, ready to meet rows."""
        xp, axis = namespace(self), self.log_scale.ndim - 1

        def pick(values: Any) -> Any:
            chosen = xp.moveaxis(values, axis, 0)[members]
            return chosen if values.ndim > axis + 1 else chosen[..., None]

        return jax.tree.map(pick, self)


class PartModel(NamedTuple):
    """One component: a registered family, ``one-shot``, ``known`` or ``average``; and the forms of its priors."""

    family: str
    stated_shape: bool = False
    scale_prior: ScalePrior = "calibrated"
    known: Distribution | None = None

    @property
    def has_scale(self) -> bool:
        return self.family not in (ONE_SHOT, KNOWN)

    @property
    def has_shape(self) -> bool:
        return self.has_scale and (self.family == AVERAGE or FAMILIES[self.family].has_shape)

    @property
    def ageless(self) -> bool:
        """Whether its reliability is the same at every age."""
        return self.family == ONE_SHOT or isinstance(self.known, Fixed)


@dataclass(frozen=True)
class Model:
    """A structure with a model for each component. With ``limited``, only a share of each part that ages can fail."""

    structure: Structure
    parts: tuple[PartModel, ...]
    stresses: int = 0
    limited: bool = False

    @staticmethod
    def of(
        structure: Structure,
        families: str | Sequence[str],
        prior: Prior,
        base_prior: str,
        stresses: int = 0,
        limited: bool = False,
    ) -> "Model":
        """The model for some families, one for all or one per component. Only the prior's form is used."""
        names = (families,) * len(structure.components) if isinstance(families, str) else tuple(families)
        choices = [*FAMILIES, ONE_SHOT, AVERAGE]
        if len(names) != len(structure.components) or set(names) - {*choices, KNOWN}:
            raise InputError(f"families is {quote(families)}. Give one of {listing(choices)} for each component.")
        if base_prior not in ("calibrated", "fitted"):
            raise InputError(f"base_prior is {quote(base_prior)}. Give 'calibrated' or 'fitted'.")
        pairs = zip(structure.components, names, strict=True)
        parts = tuple(_part_model(name, family, prior.of(name), base_prior) for name, family in pairs)
        return Model(structure, parts, stresses, limited)

    def flags(self, test: Callable[[PartModel], bool]) -> np.ndarray:
        """Whether each component passes a test."""
        return np.array([test(part) for part in self.parts])

    def grouped(self, key: Callable[[PartModel], Any]) -> dict[Any, np.ndarray]:
        """The components under each value of a key. A group is handled as one array."""
        found: dict[Any, list[int]] = {}
        for j, part in enumerate(self.parts):
            found.setdefault(key(part), []).append(j)
        return {value: np.array(members) for value, members in found.items()}

    @cached_property
    def free(self) -> Parameters:
        """Which entries of the parameters are unknown; None for a field in which none is."""
        scale = self.flags(lambda part: part.has_scale)
        share = self.flags(lambda part: part.family == ONE_SHOT) | (scale & self.limited)
        slopes = np.repeat(scale[:, None], self.stresses, axis=1) if self.stresses else None
        return Parameters(self.flags(lambda part: part.has_shape), scale, slopes, share if share.any() else None)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return sum(int(flags.sum()) for flags in jax.tree.leaves(self.free))

    def alone(self, component: int) -> "Model":
        """One component as a system of its own."""
        return replace(self, structure=Structure.of(SYSTEM), parts=(self.parts[component],))

    def of_factor(self, factor: Factor) -> "Model":
        return replace(self, structure=factor.structure, parts=tuple(self.parts[j] for j in factor.members))

    def with_family(self, family: str, instead_of: str = AVERAGE) -> "Model":
        parts = (part._replace(family=family) if part.family == instead_of else part for part in self.parts)
        return replace(self, parts=tuple(parts))

    def without(self, names: Sequence[str]) -> "Model":
        """The model in which some components never fail."""
        perfect = PartModel(KNOWN, known=Fixed(1.0))
        pairs = zip(self.structure.components, self.parts, strict=True)
        return replace(self, parts=tuple(perfect if name in names else part for name, part in pairs))


def _part_model(name: str, family: str, part: PartPrior, base_prior: str) -> PartModel:
    if part.known is not None:
        if has_atoms(part.known) and not isinstance(part.known, Fixed):
            raise Obstacle(f"a parametric method needs a continuous curve for {quote(name)}", "Remove its atoms.")
        return PartModel(KNOWN, known=part.known)
    if family == KNOWN:
        raise InputError(f"The component {quote(name)} is said to be known. Give its curve as PartPrior(known=...).")
    if family == ONE_SHOT:
        return PartModel(ONE_SHOT)
    if family == AVERAGE and part.guess is None and part.shape is None:
        return PartModel(AVERAGE)
    if family == AVERAGE:  # what is stated belongs to one family
        family = getattr(part.guess, "name", "weibull")
    check_part(name, family, part)
    scale_prior: ScalePrior = "calibrated" if base_prior == "calibrated" else "normal"
    if part.guess is not None:
        scale_prior = "rate" if (family, base_prior) == ("exponential", "calibrated") else "gamma"
    elif part.pooled is not None:
        scale_prior = "pooled"
    return PartModel(family, part.guess is not None or part.shape is not None, scale_prior)
