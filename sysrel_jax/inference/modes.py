"""Newton's method for the modes of a density, where samplers start, and for maximum likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.inference.draws import Target
from sysrel_jax.numerics.arrays import (
    Values,
    in_turn,
    namespace,
    on_device,
    repeat_at_most,
    repeat_while,
    softmax,
    with_row,
)
from sysrel_jax.numerics.matrices import eigh
from sysrel_jax.numerics.platforms import by_platform

#: The value, gradient and Hessian of a potential (minus a log density) at a point.
Expansion = Callable[[Any], tuple[Any, Any, Any]]
#: A search stops after this many steps, or once its trust region has shrunk to this radius.
MOST_STEPS, LEAST_RADIUS = 100, 1e-9
#: A brief search takes differences over a step that suits 32 bits, and it ends within half a standard deviation.
BRIEF_STEPS, BRIEF_DIFFERENCE, BRIEF_TOLERANCE = 14, 0.03, 0.25
#: Up to this many dimensions, differences of values cost no more than differences of gradients, and compile faster.
STENCIL_SIZE = 16
#: A density that may have several modes is searched from this many starts.
STARTS = 8
#: No direction is taken to be flatter than this, unless the caller says so.
LEAST_CURVATURE = 0.1


class Mode(NamedTuple):
    """A local minimum of the potential. ``place + axes @ z`` is nearly standard normal in z.

    ``decrement`` is Newton's: twice the fall in the potential that a further step would promise.
    """

    place: Any
    axes: Any
    potential: Any
    decrement: Any = 0.0

    @property
    def log_mass(self) -> Values:
        xp = namespace(self)
        return xp.log(xp.linalg.norm(self.axes, axis=-2)).sum(axis=-1) - self.potential

    @property
    def symmetric_root(self) -> Values:
        """The axes, turned so that one z means much the same departure from any mode."""
        xp = namespace(self)
        return self.axes @ xp.swapaxes(self.axes / xp.linalg.norm(self.axes, axis=-2, keepdims=True), -1, -2)


def by_stencil(potential: Callable[[Any], Any], size: int, step: float = 1e-3) -> Expansion:
    """Central differences, from one batched call. The step balances rounding in a large sum against truncation."""
    first, second = np.triu_indices(size, 1)
    axes = np.eye(size)
    directions = np.vstack([axes, axes[first] + axes[second]])
    offsets = step * np.vstack([np.zeros(size), directions, -directions])
    pair = np.diag(np.arange(size))
    pair[first, second] = pair[second, first] = size + np.arange(len(first))

    def expand(place: Any) -> tuple[Any, Any, Any]:
        values = potential(place + offsets)
        ahead, behind = values[1:].reshape(2, -1)
        bends = (ahead + behind - 2 * values[0]) / step**2
        mixed = (bends[pair] - bends[:size, None] - bends[None, :size]) / 2
        hessian = namespace(values).where(axes > 0, bends[:size], mixed)
        return values[0], (ahead - behind)[:size] / (2 * step), hessian

    return expand


def by_gradients(potential: Callable[[Any], Any], size: int, step: float = 1e-6) -> Expansion:
    """The Hessian by differences of gradients, since a gamma's tails have no second derivative in JAX."""
    offsets = step * np.vstack([np.zeros(size), np.eye(size)])

    def expand(place: Any) -> tuple[Any, Any, Any]:
        values, slopes = lax.map(jax.value_and_grad(potential), place + offsets)
        return values[0], slopes[0], (slopes[1:] - slopes[0]) / step

    return expand


class _Search(NamedTuple):
    steps: Any
    radius: Any
    trial: Any
    best: Mode
    move: Any


def descend(
    expand: Expansion,
    start: Any,
    least_curvature: float = LEAST_CURVATURE,
    tolerance: float = 1e-2,
    brief: bool = False,
) -> Mode:
    """Newton's method in a trust region. No direction is taken to be flatter than ``least_curvature``.

    A ``brief`` search takes no more than ``BRIEF_STEPS``, and on an accelerator just that many.
    """
    xp, size = namespace(start), len(start)

    def step(search: _Search) -> _Search:
        value, slope, hessian = expand(search.trial)
        better = (value < search.best.potential) & xp.isfinite(hessian).all()
        curvatures, directions = eigh(xp.where(better, hessian, xp.eye(size)))
        axes = directions / xp.sqrt(xp.maximum(xp.abs(curvatures), least_curvature))
        newton = axes @ (slope @ axes)
        found = Mode(search.trial, axes, value, slope @ newton), newton
        best, move = jax.tree.map(lambda new, old: xp.where(better, new, old), found, (search.best, search.move))
        length = xp.abs(move).max()
        radius = xp.where(better, xp.minimum(2 * search.radius, 2.0), xp.minimum(search.radius, length) / 4)
        return _Search(search.steps + 1, radius, best.place - move * radius / xp.maximum(length, radius), best, move)

    most = BRIEF_STEPS if brief else MOST_STEPS

    def unfinished(search: _Search) -> Any:
        return (search.steps < most) & (search.best.decrement > tolerance) & (search.radius > LEAST_RADIUS)

    nothing_yet = Mode(start, xp.eye(size), xp.asarray(np.inf), xp.asarray(np.inf))
    loop = partial(repeat_at_most, xp, most) if brief else partial(repeat_while, xp)
    return loop(unfinished, step, _Search(0, xp.asarray(0.5), start, nothing_yet, xp.zeros(size))).best


def one_by_one(function: Callable[..., Any], *inputs: Any) -> Any:
    """``vmap`` on an accelerator. On a CPU a loop, since searches or chains side by side all wait for the slowest."""
    if not on_device(inputs):
        return in_turn(function, *inputs)
    return by_platform(partial(in_turn, function), jax.vmap(function), *inputs)


def dispersed_starts(size: int, several: bool) -> np.ndarray:
    """The origin, and if several modes are possible, points around it. Large problems can afford only a few."""
    count = 1 if not several else STARTS if size <= 2 * STENCIL_SIZE else STARTS // 4
    return around_origin(size, count)


def around_origin(size: int, count: int) -> np.ndarray:
    """The origin, and fixed points around it that make up the count."""
    return np.vstack([np.zeros(size), np.random.default_rng(size).uniform(-1, 1, (count - 1, size))])


def find_modes(target: Target, xp: Any = jnp) -> tuple[Mode, Values]:
    """The modes reached from dispersed starts, heaviest first, and their shares of the mass; repeats get none."""
    differences = by_stencil if target.size <= STENCIL_SIZE or xp is np else by_gradients
    expand = differences(lambda points: -target.log_density(points), target.size)
    starts = xp.asarray(dispersed_starts(target.size, target.may_have_several_modes))
    if len(starts) == 1:
        return jax.tree.map(lambda leaf: leaf[None], descend(expand, starts[0])), xp.ones(1)
    return ranked(one_by_one(partial(descend, expand), starts))


def find_modes_briefly(target: Target, xp: Any) -> tuple[Mode, Values]:
    """:func:`find_modes`, roughly. Unless there may be several modes, only one search is made."""
    expand = by_stencil(lambda points: -target.log_density(points).astype(float), target.size, BRIEF_DIFFERENCE)

    def search(start: Values) -> Mode:
        return descend(expand, start, tolerance=BRIEF_TOLERANCE, brief=True)

    if target.may_have_several_modes is False:
        return jax.tree.map(lambda leaf: leaf[None], search(xp.zeros(target.size))), xp.ones(1)
    starts, wanted = xp.array(around_origin(target.size, STARTS)), xp.where(target.may_have_several_modes, STARTS, 1)

    def while_wanted() -> Mode:
        def one_more(state: tuple[Any, Mode]) -> tuple[Any, Mode]:
            done, modes = state
            return done + 1, jax.tree.map(lambda rows, row: with_row(rows, done, row), modes, search(starts[done]))

        axes = xp.tile(xp.eye(target.size), (STARTS, 1, 1))
        unsought = Mode(0 * starts, axes, xp.full(STARTS, np.inf), xp.zeros(STARTS))
        return repeat_while(xp, lambda state: state[0] < wanted, one_more, (0, unsought))[1]

    def side_by_side() -> Mode:
        modes = jax.vmap(search)(starts)
        return modes._replace(potential=jnp.where(np.arange(STARTS) < wanted, modes.potential, np.inf))

    return ranked(while_wanted() if xp is np else by_platform(while_wanted, side_by_side))


def ranked(modes: Mode) -> tuple[Mode, Values]:
    """Modes by falling mass, and their shares. One within a standard deviation of a heavier one is a repeat."""
    xp = namespace(modes)
    order = xp.argsort(-modes.log_mass)
    modes = jax.tree.map(lambda leaf: leaf[order], modes)
    whitening = modes.axes / xp.sum(modes.axes**2, axis=1, keepdims=True)
    apart = xp.einsum("ijk,ikl->ijl", modes.place[None] - modes.place[:, None], whitening)
    repeated = xp.triu(xp.linalg.norm(apart, axis=-1) < 1, k=1).any(axis=0)
    return modes, softmax(xp.where(repeated, -xp.inf, modes.log_mass))


def share_among_chains(modes: Mode, shares: Values, chains: int) -> Mode:
    """The mode at which each chain starts, as :func:`modes_for_chains` chooses them."""
    return jax.tree.map(lambda leaf: leaf[modes_for_chains(shares, chains)], modes)


def modes_for_chains(shares: Values, chains: int) -> Values:
    """The place of one mode for each chain, in proportion to their masses.

    The last chain goes to a minor mode if those hold a twentieth of the mass, so that the disagreement shows.
    """
    marks = (np.arange(chains) + 0.5) / chains
    marks[-1] = 0.95 if chains > 1 else 0.5
    return jnp.searchsorted(jnp.cumsum(shares), marks)
