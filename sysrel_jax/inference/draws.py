"""What every sampler takes and returns, and what follows from weighted draws."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.inference.bands import band_ends, draw_band
from sysrel_jax.numerics.arrays import Values, constant, namespace, on_device, softmax
from sysrel_jax.numerics.derivatives import first_order
from sysrel_jax.numerics.scans import cumsum
from sysrel_jax.numerics.tolerances import TINY

#: The gradient of a quantile averages over ranks within about this share of the distance to the nearer end.
_SMOOTHING = 0.3
#: An infinite draw is held at this, since no quantile can be interpolated towards infinity.
_ENDLESS = 1e300
#: The log density of a point at which it cannot be computed.
NOWHERE = -1e30
_GOLDEN = (math.sqrt(5) - 1) / 2


class Interval(NamedTuple):
    """An estimate and its limits, such as one for each node; NaN where there is none."""

    estimate: Values
    lower: Values
    upper: Values


class Target(NamedTuple):
    """A log density on ``size`` real numbers, which takes any batch of points and is finite near the origin.

    With ``like_modes``, any modes are expected to have much the same form, so that chains can jump between them.
    ``may_have_several_modes`` may be traced. The density computes in ``dtype``. Tempering starts around ``centre``.
    A wide target is ``ridged`` if it owes its width to long ridges, and not to modes that chains would seldom cross.
    """

    log_density: Callable[[Values], Values]
    size: int
    may_have_several_modes: Any
    like_modes: bool = False
    dtype: Any = np.float64
    centre: Any = 0.0
    ridged: bool = True


class Length(NamedTuple):
    """How much to draw: static. ``chains`` must divide ``draws``. Chains that mix slowly ``may_run_longer``.

    ``stages`` are those of tempering. ``brief`` importance sampling stops as soon as it has enough.
    """

    draws: int
    chains: int
    warmup: int
    may_run_longer: bool = False
    stages: int = 0
    brief: bool = False


class Diagnostics(NamedTuple):
    """Whether a sampler's own check passed, and the figures behind it. Those that do not apply are not finite."""

    trusted: Any
    diverged: Any
    effective: Any = math.nan
    pareto_k: Any = math.nan


class Draws(NamedTuple):
    """``values`` is a pytree whose leaves have one row per draw. Chains lie one after another."""

    values: Any
    log_weights: Any
    diagnostics: Diagnostics

    def resampled(self, count: int, sort: bool = True) -> "Draws":
        """``count`` draws of equal weight. If they have that already, they keep their order.

        Systematic resampling adds far less noise along the first coordinate than in any order. Where a ``sort`` costs
        too much, the draws should come roughly in that order.
        """
        if len(self.log_weights) == count:
            return self
        xp = namespace(self.log_weights)
        order: Any = xp.argsort(jax.tree.leaves(self.values)[0][:, 0]) if sort else slice(None)
        chosen = systematic_sample(softmax(self.log_weights)[order], count)[shuffled(count, 0)]
        chosen = order[chosen] if sort else chosen
        values = jax.tree.map(lambda leaf: leaf[chosen], self.values)
        return Draws(values, xp.zeros(count), self.diagnostics._replace(diverged=self.diagnostics.diverged[chosen]))


@cache
def lattice(count: int) -> np.ndarray:
    """``count`` points spread evenly over the unit square, each coordinate taking every one of the same values."""
    ranks = np.argsort(np.argsort((np.arange(count) + 0.5) * _GOLDEN % 1))
    return (np.stack([np.arange(count), ranks]) + 0.5) / count


def shuffled(count: int, index: Any) -> Any:
    """One of many unrelated orders of ``count`` things. Evenly spread draws need it before they are paired."""
    xp = namespace(index)
    order = xp.asarray(np.random.default_rng(count).permutation(count))
    return xp.roll(order, -(index // count))[xp.roll(order, -index)]


def weighted_mean(values: Values, log_weights: Values | None) -> Values:
    """The mean over the first axis. Its derivatives in the weights are right to every order."""
    if log_weights is None:
        return values.mean(axis=0)
    return jnp.tensordot(jax.nn.softmax(log_weights), values, axes=1)


def quantile_influence(values: Any, share: Any) -> Values:
    """For draws on the first axis: how the quantile moves with each draw's log weight, the weights being equal.

    Exactly, ``dq = -Cov(1{g <= q}, score) / density(q)``. The indicator is smoothed over the ranks, or else the
    density would rest on two draws.
    """
    xp, count = namespace(values, share), len(values)
    order = xp.argsort(values, axis=0)
    ordered = xp.take_along_axis(values, order, axis=0)
    ranks = (np.arange(1, count) / count).reshape((-1,) + (1,) * (values.ndim - 1))
    kernel = _near(ranks, share)
    spacings = xp.where(kernel > 0, kernel * (ordered[1:] - ordered[:-1]), 0.0) / xp.maximum(kernel.sum(), TINY)
    # Raising a draw's weight raises the distribution function at every spacing above it.
    above = xp.concatenate([xp.cumsum(spacings[::-1], axis=0)[::-1], xp.zeros_like(spacings[:1])])
    return xp.take_along_axis(above.mean(axis=0) - above, xp.argsort(order, axis=0), axis=0)


def quantile_change(values: Values, log_weights: Values, share: Any) -> Values:
    """A term that is 0, but has the first derivative of a quantile over the first axis in the draws' log weights.

    The weights are one for each draw, or one for each draw and each place on the values' second axis.
    """
    change = first_order(log_weights) - lax.stop_gradient(log_weights)
    influence = jnp.nan_to_num(quantile_influence(lax.stop_gradient(values), share), posinf=0.0, neginf=0.0)
    return jnp.einsum("d,d...->..." if change.ndim == 1 else "dn,dn...->n...", change, influence)


def quantile_drift(values: Values, share: Any) -> Values:
    """A term that is 0, but has the derivative of a quantile over the first axis as the draws themselves move.

    That is the mean derivative of the draws that lie near the quantile.
    """
    from jax.scipy.stats import rankdata

    fixed = lax.stop_gradient(values)
    ranks = (rankdata(fixed, "ordinal", axis=0) - 0.5) / len(values)
    kernel = _near(ranks, share)
    return (kernel * jnp.nan_to_num(first_order(values) - fixed)).sum(axis=0) / kernel.sum(axis=0)


def _near(ranks: Values, share: Any) -> Values:
    """Epanechnikov's kernel on the ranks around a share, narrower in the tails."""
    xp = namespace(ranks, share)
    distance = (ranks - share) / (_SMOOTHING * xp.minimum(xp.minimum(share, 1 - share), 0.15))
    return xp.maximum(1 - distance**2 / 5, 0.0)


def weighted_limits(
    values: Values, log_weights: Values | None, level: Any, kind: str = "quantile"
) -> tuple[Values, Values]:
    """The :func:`draw_band` of probabilities on the first axis. Any ``log_weights`` are equal, but carry a gradient."""
    return _with_change(draw_band(constant(values), level, 0, kind), values, log_weights, level, kind)


def weighted_ends(values: Values, log_weights: Values | None, level: Any, kind: str) -> tuple[Values, Values]:
    """:func:`weighted_limits` by :func:`band_ends`, for a caller that wants only one of the two."""
    return _with_change(band_ends(constant(values), level, 0, kind), values, log_weights, level, kind)


def _with_change(
    limits: tuple[Values, Values], values: Values, log_weights: Values | None, level: Any, kind: str
) -> tuple[Values, Values]:
    if log_weights is None:
        return limits
    if kind == "hpd":
        raise NotImplementedError("The limits of an hpd band have no derivative here. Use the default band.")
    (lower, upper), tail = limits, (1 - level) / 2
    return lower + quantile_change(values, log_weights, tail), upper + quantile_change(values, log_weights, 1 - tail)


def weighted_interval(values: Values, log_weights: Values | None, level: Any, kind: str = "quantile") -> Interval:
    """The median and the limits of draws on the first axis. With ``log_weights`` they must be positive or infinite."""
    if not on_device(values):
        with np.errstate(invalid="ignore"):
            return Interval(np.median(values, axis=0), *draw_band(values, level, 0, kind))
    if kind == "hpd":
        raise NotImplementedError("The limits of an hpd band have no derivative here. Use the default band.")
    # Lives have heavy tails, so their quantiles are differentiated in logs.
    values, found = jnp.minimum(lax.stop_gradient(values), _ENDLESS), []
    for share in (0.5, (1 - level) / 2, (1 + level) / 2):
        quantile = jnp.quantile(values, share, axis=0)
        change = 0.0 if log_weights is None else quantile_change(jnp.log(values + TINY), log_weights, share)
        finite = quantile < _ENDLESS**0.9
        found.append(jnp.where(finite, jnp.where(finite, quantile, 0.0) * jnp.exp(change), quantile * jnp.inf))
    return Interval(*found)


def systematic_sample(weights: Values, count: int | None = None) -> Values:
    """The places of ``count`` draws, or of as many as there are weights, each repeated by its weight.

    The weights add up to 1.
    """
    xp, count = namespace(weights), count or len(weights)
    if xp is np:
        return np.minimum(np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count), len(weights) - 1)
    # The places step up at each draw's first copy. Marking those is several times as fast as a search.
    firsts = jnp.floor(cumsum(weights.astype(float))[:-1] * count + 0.5).astype(jnp.int32)
    return cumsum(jnp.zeros(count, jnp.int32).at[firsts].add(1, mode="drop"))


def sum_with_error(terms: np.ndarray, stretches: int = 20) -> tuple[np.ndarray, np.ndarray]:
    """The sum over draws on the first axis, and its Monte Carlo error from the sums over stretches of them."""
    sums = np.array([stretch.sum(axis=0) for stretch in np.array_split(terms, stretches)])
    return sums.sum(axis=0), sums.std(axis=0, ddof=1) * np.sqrt(stretches)
