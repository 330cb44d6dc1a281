"""Guards that turn a derivative which would be wrong into an error."""

from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

T = TypeVar("T")


@jax.custom_jvp
def _differentiated_once(value: Array) -> Array:
    return value


@_differentiated_once.defjvp
def _refuse_second(primals: Any, tangents: Any) -> Any:
    raise NotImplementedError("This result has first derivatives only. Take differences of its gradient instead.")


@jax.custom_jvp
def _first_order(value: Array) -> Array:
    return value


_first_order.defjvp(lambda primals, tangents: (_differentiated_once(primals[0]), tangents[0]))


def first_order(tree: T) -> T:
    """The same values. Whatever is computed from them raises ``NotImplementedError`` if differentiated twice."""
    return jax.tree.map(lambda leaf: _first_order(leaf) if isinstance(leaf, jax.core.Tracer) else leaf, tree)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _refusing(value: Array, reason: str) -> Array:
    return value


@_refusing.defjvp
def _refuse(reason: str, primals: Any, tangents: Any) -> Any:
    raise NotImplementedError(reason)


def refusing_derivative(tree: T, reason: str) -> T:
    """The same values. Differentiating in any of them raises ``NotImplementedError`` with this reason."""
    return jax.tree.map(lambda leaf: _refusing(leaf, reason) if isinstance(leaf, jax.core.Tracer) else leaf, tree)


def _not_a_number(tangent: Array) -> Array:
    return jnp.full_like(tangent, jnp.nan)


def _refuse_transpose(cotangent: Any, tangent: Any) -> list[Any]:
    if isinstance(cotangent, ad.Zero):
        return [None]
    raise NotImplementedError(
        "Single draws and quadrature nodes have no derivative in the prior. Differentiate a mean or a limit instead."
    )


_no_tangent = Primitive("no_tangent")
_no_tangent.def_impl(_not_a_number)
_no_tangent.def_abstract_eval(lambda tangent: tangent)
ad.deflinear2(_no_tangent, _refuse_transpose)
batching.defvectorized(_no_tangent)
mlir.register_lowering(_no_tangent, mlir.lower_fun(_not_a_number, multiple_results=False))


@jax.custom_jvp
def _without_derivative(value: Array, cause: Array) -> Array:
    return value


_without_derivative.defjvp(
    lambda primals, tangents: (
        _without_derivative(*primals),
        _no_tangent.bind(jnp.broadcast_to(tangents[1], primals[0].shape)),
    )
)


def without_derivative(values: T, cause: Any) -> T:
    """``values``, which depend on the pytree ``cause`` in a way that JAX cannot follow.

    Reverse mode raises ``NotImplementedError`` if it passes through them. Forward mode computes every output's
    derivative, wanted or not, so it cannot raise; there theirs is NaN.
    """
    traced = [jnp.sum(leaf).astype(float) for leaf in jax.tree.leaves(cause) if isinstance(leaf, jax.core.Tracer)]
    if not traced:
        return values
    return jax.tree.map(lambda value: _without_derivative(lax.stop_gradient(value), sum(traced)), values)
