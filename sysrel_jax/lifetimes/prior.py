"""What is believed before the records are seen, as one pytree for all methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
from jax.tree_util import register_dataclass

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.lifetimes.distributions import Distribution, Number, Steps
from sysrel_jax.structure.graph import Structure


class Range(NamedTuple):
    """The central 90% range of a parameter."""

    low: Number
    high: Number


class RatePrior(NamedTuple):
    """A gamma prior on an exponential failure rate."""

    shape: Number
    rate: Number


class BetaPrior(NamedTuple):
    """A beta prior on a chance of success."""

    successes: Number
    failures: Number


class PooledPrior(NamedTuple):
    """What many groups share: normal priors on the log shape, and on the standardised log life at one ``age``.

    For a Weibull part the second is the log cumulative hazard there.
    """

    age: Number
    shape_median: Number
    shape_spread: Number
    hazard_median: Number
    hazard_spread: Number


@register_dataclass
@dataclass(frozen=True)
class PartPrior:
    """The prior of one component.

    Attributes
    ----------
    guess : Distribution, optional
        The lifetime distribution expected.
    weight : float, optional
        What the guess is worth, in units tested.
    time_scale : float
        The part lasts this many times as long as the guess.
    shape : (low, high), optional
        The central 90% range of a Weibull shape.
    beta : (successes, failures), optional
        The beta prior of a one-shot part's reliability.
    known : Distribution, static, optional
        The part's curve, taken as exact. Its numbers must be Python floats.
    pooled : optional
        The prior that pooling found for a set of groups.
    known_shape : float, static, optional
        A Weibull shape that is taken as exact, in place of a range.
    pooled_at : tuple of float, static
        Under stress, the terms of ``Records.stress`` at which the pooled prior holds.
    """

    guess: Distribution | None = None
    weight: Number | None = None
    time_scale: Number | None = None
    shape: Range | None = None
    beta: BetaPrior | None = None
    known: Distribution | None = field(default=None, metadata={"static": True})
    pooled: PooledPrior | None = None
    known_shape: float | None = field(default=None, metadata={"static": True})
    pooled_at: tuple[float, ...] = field(default=(), metadata={"static": True})

    @property
    def stretch(self) -> Number:
        return 1.0 if self.time_scale is None else self.time_scale


@register_dataclass
@dataclass(frozen=True)
class Prior:
    """A prior for any estimator. Every number in it may be traced; None takes the method's default.

    Attributes
    ----------
    guess, weight
        The guess and its worth for each component that has none of its own.
    variance : float, optional
        Weibull EM: the fixed prior variance of shape and scale.
    rate : (shape, rate), optional
        Exponential: the gamma prior of the failure rate.
    parts : dict of str to PartPrior
        Priors of single components, by name.
    shared : dict
        Numbers in place of those that the structure's groups state, as in ``{"flood": {"beta_factor": 0.05}}``.
    """

    guess: Distribution | None = None
    weight: Number | None = None
    variance: Number | None = None
    rate: RatePrior | None = None
    parts: dict[str, PartPrior] = field(default_factory=dict)
    shared: dict[str, dict[str, Any]] = field(default_factory=dict)

    def of(self, component: str) -> PartPrior:
        """A component's prior, with the common guess and weight filled in. A known part takes neither."""
        own = self.parts.get(component, PartPrior())
        if own.known is not None:
            return own
        guess = self.guess if own.guess is None else own.guess
        return replace(own, guess=guess, weight=self.weight if own.weight is None else own.weight)

    def check_parts(self, components: Sequence[str]) -> None:
        """Refuse a prior for a part that does not exist."""
        for name in self.parts.keys() - set(components):
            choices = suggest(str(name), components)
            raise InputError(f"There is a prior for {quote(name)}, which is no component of the system. {choices}")

    def parameters(self) -> dict[str, Number]:
        """Every adjustable number, by name: ``prior_weight``, ``pump.guess.scale``, ..."""
        return {name: value for name, value in self._leaves() if name}

    def with_parameters(self, values: Mapping[str, Number]) -> Prior:
        """This prior with some of its :meth:`parameters` changed. An unknown name is refused."""
        for name in values.keys() - self.parameters().keys():
            raise InputError(f"{quote(name)} is no parameter of this prior. {suggest(name, self.parameters())}")
        leaves = [values.get(name, old) for name, old in self._leaves()]
        return jax.tree.unflatten(jax.tree.structure(self), leaves)

    def _leaves(self) -> list[tuple[str, Any]]:
        """Leaves in pytree order; those that are data rather than parameters have no name."""
        common = {"guess": "prior", "weight": "prior_weight", "variance": "prior_variance", "rate": "rate_prior"}
        found = []
        for path, leaf in jax.tree.leaves_with_path(self, is_leaf=lambda node: isinstance(node, Steps)):
            first, *rest = (jax.tree_util.keystr((key,), simple=True) for key in path)
            name = ".".join(rest if first == "parts" else [common.get(first, first), *rest])
            if isinstance(leaf, Steps) and leaf.elicited:
                found += [("", time) for time in leaf.times]
                found += [(f"{name}.points.{i}", value) for i, value in enumerate(leaf.cdf)]
            elif isinstance(leaf, Steps):
                found += [("", values) for values in jax.tree.leaves(leaf)]
            else:
                found.append((name, leaf))
        return found


def shared_prior(structure: Structure) -> dict[str, dict[str, Any]]:
    """The beta factors and correlations that a structure states, as ``Prior.shared`` holds them."""
    return {
        name: {kind: Range(*factor) if isinstance(factor, tuple) else factor}
        for name, kind, _, factor in structure.groups
    }
