"""What follows from a parametric posterior's draws alone: curves, limits and lives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple, Self, TypeVar, cast

import jax
import numpy as np

from sysrel_jax.evidence.status import blanked, worst_status
from sysrel_jax.inference.draws import Interval, quantile_drift, weighted_interval, weighted_limits, weighted_mean
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, Parameters, as_parameters
from sysrel_jax.model.shared import group_factors, has_stated_factors
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.derivatives import without_derivative
from sysrel_jax.posterior.sampling_plan import SamplingPlan
from sysrel_jax.structure.reliability import evaluate

F = TypeVar("F", bound=Callable[..., Any])
STATIC = {"static": True}


class Conditions(NamedTuple):
    """How a posterior is read: for nodes that have ``survived`` an age, ``without`` some parts, with a kind of band."""

    survived: float | None = None
    without: tuple[str, ...] = ()
    band: str = "default"


def for_each_data_set(method: F) -> F:
    """Let a method of one posterior serve a batch of them too, such as the result of ``jax.vmap``."""

    @wraps(method)
    def mapped(self: "PosteriorDraws", *arguments: Any, **keywords: Any) -> Any:
        if self.at.ndim == 1:
            return method(self, *arguments, **keywords)
        return jax.vmap(lambda one: mapped(one, *arguments, **keywords))(self)

    return cast(F, mapped)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorDraws:
    """Draws of a model's parameters: a pytree of NumPy or JAX arrays. Under ``jit`` only what is used is computed.

    Attributes
    ----------
    values
        The draws by the parameter's name, each (draws, components), chain after chain. They carry no gradient.
    at
        The times at which the curves are given.
    sampler_status
        How the sampler ended. Where it could not use the records, the curves and lives are NaN.
    log_weights
        The draws' log weights. They are 0, but carry the gradient in the prior. Without them there is no gradient.
    """

    model: Model = field(metadata=STATIC)
    plan: SamplingPlan = field(metadata=STATIC)
    conditions: Conditions = field(default=Conditions(), metadata=STATIC)
    values: Named
    at: Values
    sampler_status: Values
    log_weights: Values = None

    def at_times(self, at: Values) -> Self:
        """The same posterior, with its curves at other times."""
        return replace(self, at=at)

    @property
    def lives(self) -> Lives:
        """The parts and blocks of every draw, under the conditions asked for."""
        return Lives(self.model.without(self.conditions.without), self.values, self.conditions.survived)

    @property
    def parameters(self) -> Parameters:
        """The draws as :class:`Parameters`."""
        continuous = {name: draws for name, draws in self.values.items() if name != "family"}
        return as_parameters(self.values | without_derivative(continuous, self.log_weights))

    @property
    @for_each_data_set
    def draws(self) -> Values:
        """Draws of reliability: (draws, nodes, times)."""
        return without_derivative(self._usable(self._curve_draws(None)), self.log_weights)

    @property
    @for_each_data_set
    def reliability(self) -> Values:
        """The posterior mean reliability: (nodes, times)."""
        return self.curves(None)[0]

    @for_each_data_set
    def limits(self, level: float = 0.95) -> tuple[Values, Values]:
        """The lower and upper two-sided limits, each (nodes, times)."""
        return self.curves(level)[1:3]

    def curves(self, level: float | None, with_sd: bool = False) -> tuple[Values, Values, Values, Values]:
        """The mean, the limits at any ``level``, and the sd, from one evaluation of the draws. The rest is None."""
        distinct = sorted(set(self.model.structure.same_as))
        draws = self._curve_draws(distinct)
        limits = (None, None) if level is None else self._limits_of(draws, level, self.conditions.band)
        found = self._mean_curves(draws, distinct), *limits, draws.std(axis=0) if with_sd else None
        to_nodes = np.searchsorted(distinct, self.model.structure.same_as)
        return jax.tree.map(lambda curves: self._usable(curves[to_nodes]), found)

    @for_each_data_set
    def life(self, share: Any = 0.1, level: float = 0.95) -> Interval:
        """By node, the median and the limits of the age by which ``share`` has failed."""
        return self.interval(self.lives.life(share).T, level)

    @for_each_data_set
    def mean_life(self, level: float = 0.95) -> Interval:
        """By node, the median and the limits of the mean age at failure."""
        return self.interval(self.lives.mean_life().T, level)

    def interval(self, draws: Values, level: float) -> Interval:
        """The median and the limits of any quantity, given its draws on the first axis."""
        draws = namespace(self.values).asarray(draws)
        found = weighted_interval(draws, self.log_weights, level, self.conditions.band)
        if self._draws_move:
            shares = 0.5, (1 - level) / 2, (1 + level) / 2
            found = Interval(
                *(value + quantile_drift(draws, share) for value, share in zip(found, shares, strict=True))
            )
        return Interval(*map(self._usable, found))

    @property
    def factors(self) -> dict[str, Values]:
        """The draws of each shared group's beta factor or correlation."""
        zeros = namespace(self.values).zeros_like(self.values["log_scale"][..., :1])
        return {name: (zeros + factor)[..., 0] for name, factor in group_factors(self.model, self.values).items()}

    @property
    def _draws_move(self) -> bool:
        """Whether the draws carry a gradient of their own, in a stated factor."""
        return self.log_weights is not None and has_stated_factors(self.model)

    def _limits_of(self, draws: Values, level: float, band: str = "quantile") -> tuple[Values, Values]:
        lower, upper = weighted_limits(draws, self.log_weights, level, band)
        if not self._draws_move:
            return lower, upper
        return lower + quantile_drift(draws, (1 - level) / 2), upper + quantile_drift(draws, (1 + level) / 2)

    def _curve_draws(self, nodes: Sequence[int] | None) -> Values:
        """(draws, nodes, times), computed with the draws innermost, which is how they are then summed and sorted."""
        xp = namespace(self.values, self.at)
        by_time = self.lives._replace(values={name: draws[None] for name, draws in self.values.items()})
        return xp.moveaxis(by_time.reliability(self.at[:, None, None], nodes)[..., 0], -1, 0)

    def _mean_curves(self, draws: Values, nodes: list[int]) -> Values:
        """Independent parts give the blocks' means from their own, with no error from pairing their draws."""
        means, count = weighted_mean(draws, self.log_weights), len(self.model.laws)
        structure = self.model.structure
        independent = self.plan.factors == "parts" and not (structure.repeated or structure.is_dependent)
        if not independent or self.conditions.survived is not None or len(nodes) == count:
            return means
        return evaluate(structure, means[:count], 1 - means[:count], nodes=nodes).up

    def _usable(self, values: Values) -> Values:
        return blanked(values, worst_status(self.sampler_status))
