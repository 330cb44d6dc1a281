"""The prior means that maximise one component's marginal likelihood, by EM with an optax M-step.

The unknown is u = log m, for the shape and the scale. The same code serves quadrature nodes and draws.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy import special

from sysrel_jax.lifetimes.gamma_prior import log_kernel
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

#: A solution takes this many rounds of EM, and then at most this many of Newton's steps.
ROUNDS, NEWTON_STEPS = 2, 5
#: An M-step ends after this many updates, or at one this small, in prior standard deviations.
M_STEPS, LEAST_UPDATE = 100, 1e-8
#: Where the marginal likelihood is not concave, its curvatures are raised by this before they scale a step.
DAMPING = 1e-3
#: A fit whose marginal score is larger than this has not converged.
TOLERANCE = 1e-4


class Hyper(NamedTuple):
    """For shape and scale: the prior variance is ``variance + m^2 / weight``, and ``free`` means that m is estimated.

    k never exceeds ``largest_k``.
    """

    variance: Float[Array, " 2"]
    inverse_weight: Float[Array, " 2"]
    free: Bool[Array, " 2"]
    largest_k: Float[Array, " 2"]

    def k(self, u: Array) -> Array:
        return jnp.minimum(1 / (self.variance * jnp.exp(-2 * u) + self.inverse_weight), self.largest_k)


class Nodes(NamedTuple):
    """Weighted points. The log prior is linear in four ``features`` of a point, measured from ``origin``."""

    origin: Float[Array, " 2"]
    features: Float[Array, "4 points"]
    log_mass: Float[Array, " points"]

    @staticmethod
    def of(a: Array, b: Array, log_mass: Array, origin: Array) -> "Nodes":
        offsets = a - origin[0], b - origin[1]
        features = [
            *map(log_kernel, offsets),
            *(jnp.expm1(jnp.minimum(offset, LARGEST_EXPONENT)) for offset in offsets),
        ]
        return Nodes(
            origin, jnp.stack([jnp.broadcast_to(f, log_mass.shape).ravel() for f in features]), log_mass.ravel()
        )

    def coefficients(self, hyper: Hyper, u: Array) -> Array:
        return jnp.concatenate([hyper.k(u), -hyper.k(u) * jnp.expm1(self.origin - u)])

    def posterior(self, hyper: Hyper, u: Array) -> Array:
        """The E-step: the points' probabilities under the prior with these means."""
        return jax.nn.softmax(self.log_mass + self.coefficients(hyper, u) @ self.features)

    def expected_log_prior(self, hyper: Hyper, u: Array, means: Array) -> Array:
        """Q, the M-step's objective, given the features' posterior means."""
        k = hyper.k(u)
        return self.coefficients(hyper, u) @ means + jnp.sum(
            k * (log_kernel(self.origin - u) + jnp.log(k) - 1) - special.gammaln(k)
        )

    def score(self, hyper: Hyper, u: Array, means: Array) -> Array:
        """The gradient of Q, which at the E-step's own u is that of the log marginal likelihood."""
        return jnp.where(hyper.free, jax.grad(self.expected_log_prior, 1)(hyper, u, means), 0.0)

    def slopes(self, hyper: Hyper, u: Array) -> tuple[Array, Array]:
        """The score and minus the Hessian of the log marginal likelihood (Louis 1982); fixed means are set apart."""
        p = self.posterior(hyper, u)
        means = self.features @ p
        moved = jax.jacfwd(self.coefficients, 1)(hyper, u).T @ (self.features - means[:, None])
        hessian = jax.jacfwd(self.score, 1)(hyper, u, means) + (moved * p) @ moved.T
        return self.score(hyper, u, means), jnp.where(hyper.free[:, None] & hyper.free, -hessian, jnp.eye(2))


def m_step(nodes: Nodes, hyper: Hyper, u: Array, means: Array) -> Array:
    """Maximise Q, starting from the posterior means: the exact answer when ``variance`` is 0."""
    import optax

    start = jnp.where(hyper.free, nodes.origin + jnp.log1p(means[2:]), u)
    scale = lax.rsqrt(hyper.k(start) + 1)
    optimiser = optax.chain(optax.clip(1.0), optax.sgd(0.5))

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, _, position, memory = state
        update, memory = optimiser.update(-scale * nodes.score(hyper, start + scale * position, means), memory)
        return count + 1, jnp.abs(update).max(), optax.apply_updates(position, update), memory

    def unfinished(state: tuple[Any, ...]) -> Array:
        count, last_update, *_ = state
        return (count < M_STEPS) & (last_update > LEAST_UPDATE)

    initial = 0, jnp.ones(()), jnp.zeros(2), optimiser.init(jnp.zeros(2))
    _, _, position, _ = lax.while_loop(unfinished, step, initial)
    return start + scale * position


def divide(matrix: Array, vector: Array) -> Array:
    """Solve a symmetric 2 by 2 system."""
    (p, q), (_, r) = matrix
    return jnp.stack([r * vector[0] - q * vector[1], p * vector[1] - q * vector[0]]) / (p * r - q * q)


def solve(nodes: Nodes, hyper: Hyper) -> tuple[Array, Array]:
    """The best u on these nodes, and whether its score has vanished.

    EM can take a hundred rounds under a tight prior, so Newton's method on the marginal score finishes the
    work. It stops once u has left the region that the nodes cover; the caller then lays new ones.
    """

    def em(_: int, u: Array) -> Array:
        return m_step(nodes, hyper, u, nodes.features @ nodes.posterior(hyper, u))

    def newton(state: tuple[Any, Array, Array]) -> tuple[Any, Array, Array]:
        count, u, _ = state
        score, matrix = nodes.slopes(hyper, u)
        concave = (matrix[0, 0] > 0) & (matrix[0, 0] * matrix[1, 1] > matrix[0, 1] ** 2)
        step = jnp.where(concave, divide(matrix, score), score / (jnp.abs(jnp.diag(matrix)) + DAMPING))
        return count + 1, u + step / jnp.maximum(jnp.abs(step).max(), 1.0), jnp.abs(score).max()

    def unfinished(state: tuple[Any, Array, Array]) -> Array:
        count, u, score = state
        covered = distance(hyper, u, nodes.origin) < 2
        return (count < NEWTON_STEPS) & (score > TOLERANCE / 10) & covered

    _, u, score = lax.while_loop(unfinished, newton, (0, lax.fori_loop(0, ROUNDS, em, nodes.origin), jnp.ones(())))
    return u, score < TOLERANCE


def distance(hyper: Hyper, u: Array, other: Array) -> Array:
    """How far apart two pairs of prior means are, in prior standard deviations."""
    return jnp.max(jnp.abs(u - other) * jnp.sqrt(jnp.maximum(hyper.k(u), 1.0)))


def attach_gradient(nodes: Nodes, hyper: Hyper, u: Array) -> Array:
    """``u`` again, now with its exact derivative in the prior: by the implicit function theorem at score 0."""
    score = nodes.score(hyper, u, nodes.features @ nodes.posterior(hyper, u))
    matrix = nodes.slopes(*lax.stop_gradient((hyper, u)))[1]
    return _along(u, divide(matrix, score))


@jax.custom_jvp
def _along(u: Array, step: Array) -> Array:
    """``u``, with the tangent of ``u + step``. Unless a derivative is taken, the step is never computed."""
    return u


_along.defjvp(lambda primals, tangents: (primals[0], tangents[0] + tangents[1]))
