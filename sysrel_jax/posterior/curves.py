"""What follows from a parametric posterior's draws: curves, limits and lives.

The default prior is made for the system's lower bound. Two other readings of the same draws serve the rest:

- A node's cautious limit comes from draws that are reweighted as if the node were the whole system, so that the
  failures which the prior adds are not shared with parts outside it.
- Among many thin modes, the estimate comes from the ``hopeful`` draws, in which those modes' shapes are alike. The
  hopeful limit is the further of the two.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple, Self, TypeVar, cast

import jax
import numpy as np
from jax import lax

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.status import blanked, worst_status
from sysrel_jax.inference.draws import (
    Interval,
    quantile_drift,
    systematic_sample,
    weighted_ends,
    weighted_interval,
    weighted_limits,
    weighted_mean,
)
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import LOG_LEVEL, Named, Parameters, as_parameters
from sysrel_jax.model.priors import further_failures
from sysrel_jax.model.shared import group_factors, has_stated_factors
from sysrel_jax.numerics.arrays import Values, cached_on_host, in_turn, namespace, on_device
from sysrel_jax.numerics.derivatives import without_derivative
from sysrel_jax.numerics.platforms import any_in_batch
from sysrel_jax.posterior.sampling_plan import SamplingPlan
from sysrel_jax.posterior.thin_modes import mode_groups, thin_modes, with_shared_shapes
from sysrel_jax.structure.reliability import evaluate

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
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
    counts
        Each part's units and failures.
    log_weights, hopeful_log_weights
        The log weights of the draws, and of those of :attr:`hopeful`. They are 0, but carry the gradient in the
        prior. Without them there is no gradient.
    """

    model: Model = field(metadata=STATIC)
    plan: SamplingPlan = field(metadata=STATIC)
    conditions: Conditions = field(default=Conditions(), metadata=STATIC)
    values: Named
    at: Values
    sampler_status: Values
    counts: Tally
    log_weights: Values = None
    hopeful_log_weights: Values = None

    def at_times(self, at: Values) -> Self:
        """The same posterior, with its curves at other times."""
        moved = replace(self, at=at)
        if LOG_LEVEL in self.values and not on_device(self.values, self.counts, at) and self.shares_shape.any():
            moved.__dict__["_with_shared_shapes"] = self.hopeful.at_times(at)  # so that they are resampled only once
        return moved

    @property
    def lives(self) -> Lives:
        """The parts and blocks of every draw, under the conditions asked for."""
        return Lives(self.model.without(self.conditions.without), self.values, self.conditions.survived)

    @cached_on_host
    @for_each_data_set
    def shares_shape(self) -> Values:
        """By component, whether it is one of many thin modes, whose shapes the estimate takes to be alike."""
        if LOG_LEVEL not in self.values:
            return np.zeros(len(self.model.laws), bool)
        return thin_modes(self.model, self.counts)

    @property
    @for_each_data_set
    def hopeful(self) -> Self:
        """The draws that give the estimate: those under the thin modes' shared prior, or else these same ones."""
        marked = self.shares_shape
        may_share = marked.any() if namespace(marked) is np else mode_groups(self.model)
        return self._with_shared_shapes if may_share else self

    @cached_on_host
    def _with_shared_shapes(self) -> Self:
        values = {name: draws for name, draws in self.values.items() if name != LOG_LEVEL}
        return replace(
            self,
            values=with_shared_shapes(self.model, values, self.shares_shape),
            plan=self.plan._replace(factors="whole"),  # the parts are no longer independent
            log_weights=self.hopeful_log_weights,
        )

    def of_hopeful(self, function: Callable[[Self], T], otherwise: T) -> T:
        """``function(self.hopeful)`` where shapes are shared. A batch in which none are does not compute it."""
        if LOG_LEVEL not in self.values or not mode_groups(self.model):
            return otherwise
        shared = self.shares_shape.any()
        if namespace(shared) is np:
            return function(self.hopeful) if shared else otherwise

        def chosen() -> T:
            return jax.tree.map(lambda new, old: jax.numpy.where(shared, new, old), function(self.hopeful), otherwise)

        return lax.cond(any_in_batch(shared), chosen, lambda: otherwise)

    def own_places(self, nodes: Sequence[int]) -> Values | None:
        """The draws (draws, nodes) that give some nodes' cautious limits, as places; None if all serve as they are."""
        return in_turn(systematic_sample, self.own_weights(nodes)).T if LOG_LEVEL in self.values else None

    def own_weights(self, nodes: Sequence[int]) -> Values:
        """The weights (nodes, draws) under which the draws give some nodes' cautious limits."""
        xp, draws = namespace(self.values), len(self.values["log_scale"])
        if LOG_LEVEL not in self.values:
            return xp.full((len(nodes), draws), 1 / draws)
        logs = further_failures(self.model, self.counts, self._inside[list(nodes)]) @ self.values[LOG_LEVEL].T
        weights = xp.exp(logs - logs.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def theta(self) -> Values:
        """The draws of the log shapes and log scales: (draws, components, 2)."""
        return without_derivative(as_parameters(self.values).theta, self.log_weights)

    @property
    def parameters(self) -> Parameters:
        """The draws as :class:`Parameters`. A law that those cannot describe, such as a spline, is refused."""
        for law in self.model.base_laws:
            if law.traits.flexible or {one.name for one in law.parameters if one.label} - set(Parameters._fields):
                raise InputError(
                    f"Parameters cannot describe a {law.traits.family}. Use .values, which has every parameter by name."
                )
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

    def curves(
        self, level: float | None, with_sd: bool = False, summarise: Callable[..., tuple[Values, ...]] | None = None
    ) -> tuple[Values, Values, Values, Values]:
        """The mean, the limits at any ``level``, and the sd, from one evaluation of the draws. The rest is None.

        ``summarise(draws, nodes, level)`` may find those four for the distinct nodes in a faster way.
        """
        distinct = sorted(set(self.model.structure.same_as))

        def summary(one: Self) -> tuple[Values, ...]:
            if summarise:
                return summarise(one, distinct, level)
            draws = one._curve_draws(distinct)
            limits = (None, None) if level is None else one._limits_of(draws, distinct, level, self.conditions.band)
            return one._mean_curves(draws, distinct), *limits, draws.std(axis=0) if with_sd else None

        found = summary(self)
        if (shared := self.of_hopeful(summary, found)) is not found:
            upper = None if level is None else namespace(found).maximum(found[2], shared[2])
            found = shared[0], found[1], upper, shared[3]
        to_nodes = np.searchsorted(distinct, self.model.structure.same_as)
        return jax.tree.map(lambda curves: self._usable(curves[to_nodes]), found)

    @for_each_data_set
    def life(self, share: Any = 0.1, level: float = 0.95) -> Interval:
        """By node, the median and the limits of the age by which ``share`` has failed."""
        return self.node_interval(lambda lives: lives.life(share).T, level)

    @for_each_data_set
    def mean_life(self, level: float = 0.95) -> Interval:
        """By node, the median and the limits of the mean age at failure."""
        return self.node_interval(lambda lives: lives.mean_life().T, level)

    def node_interval(self, quantity: Callable[[Lives], Values], level: float, is_risk: bool = False) -> Interval:
        """The median and the limits of a quantity (draws, nodes, ...). The cautious limit of a risk is the upper."""
        xp = namespace(self.values)
        draws = xp.asarray(quantity(self.lives))
        plain = cautious = self.interval(draws, level)
        if own := self._reweighted(draws, range(draws.shape[1])):
            cautious = replace(self, log_weights=own[1]).interval(own[0], level)
        shared = self.of_hopeful(lambda one: one.interval(quantity(one.lives), level), plain)
        if is_risk:
            return Interval(shared.estimate, xp.minimum(plain.lower, shared.lower), cautious.upper)
        return Interval(shared.estimate, cautious.lower, xp.maximum(plain.upper, shared.upper))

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

    @property
    def _inside(self) -> np.ndarray:
        """Whether each node holds each part that is not taken as perfect."""
        structure = self.model.structure
        return np.array(structure.membership) & [name not in self.conditions.without for name in structure.components]

    def _reweighted(self, draws: Values, nodes: Sequence[int]) -> tuple[Values, Values] | None:
        """The draws (draws, nodes, ...) at :meth:`own_places`, and their log weights."""
        if (places := self.own_places(nodes)) is None:
            return None
        xp = namespace(draws, places)
        innermost = xp.moveaxis(draws, (0, 1), (-1, -2))
        chosen = xp.take_along_axis(innermost, places.T.reshape((1,) * (draws.ndim - 2) + places.T.shape), axis=-1)
        return xp.moveaxis(chosen, (-1, -2), (0, 1)), None if self.log_weights is None else self.log_weights[places]

    def _limits_of(
        self, draws: Values, nodes: Sequence[int], level: float, band: str = "quantile"
    ) -> tuple[Values, Values]:
        """The limits of some nodes' curves, from their draws (draws, nodes, times)."""
        if own := self._reweighted(draws, nodes):
            upper = weighted_ends(draws, self.log_weights, level, band)[1]
            lower = namespace(upper).minimum(weighted_ends(*own, level, band)[0], upper)
        else:
            lower, upper = weighted_limits(draws, self.log_weights, level, band)
        if not self._draws_move:
            return lower, upper
        cautious = own[0] if own else draws
        return lower + quantile_drift(cautious, (1 - level) / 2), upper + quantile_drift(draws, (1 + level) / 2)

    def _curve_draws(self, nodes: Sequence[int] | None) -> Values:
        """(draws, nodes, times), computed with the draws innermost, which is how they are then summed and sorted."""
        xp = namespace(self.values, self.at)
        by_time = self.lives._replace(values={name: draws[None] for name, draws in self.values.items()})
        return xp.moveaxis(by_time.reliability(self.at[:, None, None], nodes)[..., 0], -1, 0)

    def _mean_curves(self, draws: Values, nodes: list[int]) -> Values:
        return self.with_block_means(weighted_mean(draws, self.log_weights), nodes)

    def with_block_means(self, means: Values, nodes: list[int]) -> Values:
        """Some nodes' mean curves. Independent parts give the blocks' from their own, with no error from pairing."""
        structure, count = self.model.structure, len(self.model.laws)
        independent = self.plan.factors == "parts" and not (structure.repeated or structure.is_dependent)
        if not independent or self.conditions.survived is not None or len(nodes) == count:
            return means
        return evaluate(structure, means[:count], 1 - means[:count], nodes=nodes).up

    def _usable(self, values: Values) -> Values:
        return blanked(values, worst_status(self.sampler_status))
