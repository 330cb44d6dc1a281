"""One component's fit: its prior means, its posterior on nodes, and draws from it."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.estimators._weibull import em
from sysrel_jax.estimators._weibull.em import Hyper, Nodes
from sysrel_jax.estimators._weibull.quadrature import NodeGrid, grid_around
from sysrel_jax.evidence.status import Status
from sysrel_jax.inference.chains import Chain, run_chain
from sysrel_jax.lifetimes.gamma_prior import log_kernel
from sysrel_jax.model.weibull_unit import Sample
from sysrel_jax.numerics.matrices import inverse
from sysrel_jax.numerics.platforms import any_in_batch
from sysrel_jax.numerics.tolerances import EDGE

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

#: The grid is laid at most this many times.
PASSES = 40
#: The chain starts inside the posterior's bulk, so it forgets its start within this many steps.
_BURN_IN = 20
#: The Monte Carlo E-step samples this many times, and makes this many draws each time.
MONTE_CARLO_PASSES, MONTE_CARLO_DRAWS = 3, 4000
#: The best means hardly move once the prior is this many times as tight as the likelihood, but EM's sums would cancel.
_TIGHTEST = 300
#: The precision of a prior that says nothing, but keeps Newton's steps finite where the records say nothing either.
_NO_PRIOR = 1e-6


class Fitted(NamedTuple):
    """The log prior means ``u`` and shapes ``k``, the grid, and its nodes' probabilities. All are centred."""

    u: Float[Array, " 2"]
    k: Float[Array, " 2"]
    grid: NodeGrid
    p: Float[Array, "size size"]
    status: Int[Array, ""]


class _GridSearch(NamedTuple):
    passes: Any
    done: Bool[Array, ""]
    u: Array
    centre: Array
    sd: Array
    grid: NodeGrid


def _nodes(grid: NodeGrid, origin: Array) -> Nodes:
    return Nodes.of(grid.a[:, None], grid.b, grid.log_mass, origin)


def _spread(grid: NodeGrid, p: Array) -> tuple[Array, Array]:
    """The posterior mean and sd of a."""
    rows = p.reshape(grid.log_mass.shape).sum(axis=1)
    mean = rows @ grid.a
    return mean, jnp.sqrt(rows @ (grid.a - mean) ** 2)


def _search(
    sample: Sample, hyper: Hyper, u: Array, centre: Array, sd: Array, size: int, estimate: bool = True
) -> _GridSearch:
    """Lay the grid, solve on it, and repeat until both the grid and the prior means stay put."""

    def one(state: _GridSearch) -> _GridSearch:
        grid = grid_around(sample, state.centre, state.sd, state.u[1], hyper.k(state.u)[1], size)
        nodes = _nodes(grid, state.u)
        u, solved = em.solve(nodes, hyper) if estimate else (state.u, jnp.array(True))
        centre, sd = _spread(grid, nodes.posterior(hyper, u))
        shift = jnp.abs(centre - state.centre) / state.sd
        grid_stays = (shift < 0.5) & (jnp.abs(jnp.log(sd / state.sd)) < 0.25)
        settled = grid_stays & (em.distance(hyper, u, state.u) < 0.1)
        # Mass at the grid's edge says where to go, but not how wide the posterior is.
        sd = jnp.where(shift > 5, 2 * state.sd, jnp.maximum(sd, 0.2 * state.sd))
        return _GridSearch(state.passes + 1, solved & settled, u, centre, sd, grid)

    blank = NodeGrid(*[jnp.zeros(size)] * 3, jnp.zeros((size, size)))  # type: ignore[call-arg]
    start = _GridSearch(0, jnp.array(False), u, centre, sd, blank)
    return lax.while_loop(lambda state: ~state.done & (state.passes < PASSES), one, start)


def fit(
    sample: Sample, hyper: Hyper, given: Array, typical: Array, size: int, tight: bool, key: PRNGKeyArray | None
) -> Fitted:
    """Fit one component. ``given`` holds the log means that are not free, and ``typical`` a fallback log scale.

    ``tight`` says that k may be enormous. With a key, the E-step runs on NUTS draws.
    """
    unbounded = hyper.free[0] & sample.one_time_explains
    degenerate = jnp.where(
        sample.exact.sum() > 0, jnp.where(unbounded, Status.UNBOUNDED_SHAPE, Status.OK), Status.NO_FAILURE
    )
    status = jnp.where(hyper.free.any(), degenerate, Status.OK)
    held = hyper.free & (status != Status.OK)
    given = jnp.where(held, jnp.array([0.0, 1.0]) * typical, given)
    hyper = Hyper(
        jnp.where(held, 0.0, hyper.variance),
        jnp.where(held, 1.0, hyper.inverse_weight),
        hyper.free & ~held,
        hyper.largest_k,
    )

    a, b, information = _rough_fit(sample)
    informative = (sample.exact.sum() > 0) & ~sample.one_time_explains
    information = jnp.where(informative, information, 0.0)
    curvatures = sample.failures.sum() * jnp.stack([2.0, jnp.exp(2 * jnp.where(informative, a, 0.0))])
    largest_k = _TIGHTEST * (1 + curvatures)
    capped = hyper._replace(largest_k=jnp.where(hyper.free, largest_k, jnp.inf)) if tight else hyper
    fixed, u = lax.stop_gradient((capped, jnp.where(hyper.free, jnp.stack([a, b]), given)))
    k = fixed.k(u)[0]
    centre, sd = (information * a + k * u[0]) / (information + k), lax.rsqrt(jnp.maximum(information + k, 0.6))
    if key is None:
        found = _search(sample, fixed, u, centre, sd, size)
    else:
        found = _monte_carlo(key, sample, fixed, u, centre, sd, size)

    origin, grid, done = found.u, found.grid, found.done
    u = em.attach_gradient(_nodes(grid, origin), capped, jnp.where(hyper.free, origin, given))
    if tight:
        exact = lax.stop_gradient(hyper)
        sd = jnp.minimum(found.sd, 2 * lax.rsqrt(exact.k(origin)[0]))
        final = _search(sample, exact, origin, found.centre, sd, size, estimate=False)
        grid, done = final.grid, done & final.done
    p = _nodes(grid, origin).posterior(hyper, u).reshape(size, size)
    return Fitted(u, hyper.k(u), grid, p, jnp.where(done, status, Status.NOT_CONVERGED))


def _rough_fit(sample: Sample) -> tuple[Array, Array, Array]:
    """The maximum likelihood a and b, and the information in a, with left-censored rows taken as exact."""
    sample = sample._replace(exact=sample.failures)
    failures = jnp.maximum(sample.exact.sum(), 1.0)
    a, information = sample.shape_mode(failures, 0.0, _NO_PRIOR)
    return a, (sample.log_exposure(jnp.exp(a)) - jnp.log(failures)) / jnp.exp(a), information


def _monte_carlo(
    key: PRNGKeyArray, sample: Sample, hyper: Hyper, u: Array, centre: Array, sd: Array, size: int
) -> _GridSearch:
    """The paper's E-step. Each sample is reweighted to convergence, since fresh draws would keep m moving."""

    def one(state: _GridSearch, key: PRNGKeyArray) -> tuple[_GridSearch, None]:
        p = _nodes(state.grid, state.u).posterior(hyper, state.u)
        so_far = Fitted(state.u, hyper.k(state.u), state.grid, p, jnp.zeros((), int))
        theta, _ = draw(key, sample, so_far, MONTE_CARLO_DRAWS)
        nodes = Nodes.of(*theta.T, -log_kernel(theta - state.u) @ hyper.k(state.u), state.u)  # type: ignore[call-arg]
        u, solved = em.solve(nodes, hyper)
        found = _search(sample, hyper, u, state.centre, state.sd, size, estimate=False)
        return found._replace(done=found.done & solved & (em.distance(hyper, u, state.u) < 0.5)), None

    start = _search(sample, hyper, u, centre, sd, size, estimate=False)
    return lax.scan(one, start, jax.random.split(key, MONTE_CARLO_PASSES))[0]


def draw(key: PRNGKeyArray, sample: Sample, fitted: Fitted, count: int, depth: int | None = 5) -> tuple[Array, Array]:
    """NUTS draws of (a, b), and their divergence flags.

    The sampler moves in coordinates in which the posterior is nearly a standard normal: a is standardised,
    and b follows a smooth fit to the grid's row modes and widths. So it needs no adaptation.
    """
    u, k, grid, p, _ = lax.stop_gradient(fitted)
    centre, sd = _spread(grid, p)

    def basis(z: Array) -> list[Array]:
        bounded = z * lax.rsqrt(1 + z * z / 36)  # under 6 in size, so that the cubic levels off in the tails
        return [jnp.ones_like(z), bounded, bounded**2, bounded**3]

    design = jnp.stack(basis((grid.a - centre) / sd))
    weighted = design * jnp.sqrt(p.reshape(grid.log_mass.shape).sum(axis=1) + EDGE)
    rows = jnp.stack([grid.mode, jnp.log(grid.width)], axis=1)
    ridge, log_width = (inverse(weighted @ design.T) @ (weighted @ rows)).T

    def place(z: Array) -> tuple[Array, Array, Array]:
        middle, stretch = (
            sum(c * term for c, term in zip(curve, basis(z[0]), strict=True)) for curve in (ridge, log_width)
        )
        return centre + sd * z[0], middle + jnp.exp(stretch) * z[1], jnp.asarray(stretch)

    def potential(z: Array) -> Array:
        a, b, stretch = place(z)
        likelihood = sample.log_likelihood(a, b, sample.log_exposure(jnp.exp(a)))
        return -(likelihood + k[0] * log_kernel(a - u[0]) + k[1] * log_kernel(b - u[1]) + stretch)

    start_key, key = jax.random.split(key)
    # With few failures the posterior is skewed, and needs short steps.
    step = jnp.clip(0.12 * jnp.sqrt(sample.exact.sum()) + 0.1, 0.15, 0.9)
    start = jax.random.uniform(start_key, (2,), minval=-0.5, maxval=1.5)
    settings: dict[str, Any] = {"step_size": step, "adapt_step_size": False, "adapt_mass_matrix": False}

    def run(depth: int) -> Chain:
        chain = run_chain(key, potential, start, 0, _BURN_IN + count, max_tree_depth=depth, **settings)
        return Chain(chain.draws[_BURN_IN:], chain.diverged[_BURN_IN:])

    # Chains in a batch all wait for the deepest tree, so deep ones are allowed only if some chain needs them.
    chain = run(depth) if depth else lax.cond(any_in_batch(step <= 0.4), partial(run, 5), partial(run, 3))
    return jnp.stack(place(chain.draws.T)[:2], axis=-1), chain.diverged
