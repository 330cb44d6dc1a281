"""What a user's own estimator returns, as the curves that a study scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.methods.method import Curves


def fields_of(estimate: Any) -> Mapping[str, Any]:
    """An estimate's fields by name. A bare array is its ``reliability``."""
    fields = estimate._asdict() if hasattr(estimate, "_asdict") else estimate
    return fields if isinstance(fields, Mapping) else {"reliability": estimate}


def as_curves(estimate: Any, nodes: Sequence[str], times: int) -> Curves:
    """``reliability``, and perhaps ``lower``, ``upper`` and ``status``; or else a dict of the nodes' reliabilities."""
    fields = fields_of(estimate)
    if "reliability" not in fields:
        by_node = {name: value for name, value in fields.items() if name != "status" or name in nodes}
        fields = {"reliability": by_node, "status": 0 if "status" in nodes else fields.get("status", 0)}
    limits = [name for name in ("lower", "upper") if fields.get(name) is not None]
    if len(limits) == 1:
        raise InputError(f"estimate returned {limits[0]} alone. Return both lower and upper, or neither.")
    curves = {name: _by_node(name, fields[name], nodes, times) for name in ("reliability", *limits)}
    return Curves(status=fields.get("status", 0), **curves)


def _by_node(field: str, values: Any, nodes: Sequence[str], times: int) -> Array:
    """An array (nodes, times). The nodes that a dict leaves out are NaN."""
    shape = len(nodes), times
    if not isinstance(values, Mapping):
        found = getattr(values, "shape", np.shape(values) if isinstance(values, int | float) else None)
        if found != shape and not (field != "reliability" and found is not None and _broadcasts(found, shape)):
            raise InputError(
                f"estimate returned {field} of shape {found}, but (nodes, times) is {shape}. "
                'Return that shape or a dict such as {"system": curve}, or pass your own score function.'
            )
        return jnp.broadcast_to(jnp.asarray(values, float), shape)
    rows = [jnp.full(times, jnp.nan)] * len(nodes)
    for node, curve in values.items():
        if str(node) not in nodes:
            raise InputError(f"estimate returned {quote(node)}, which is no node. {suggest(str(node), nodes)}")
        if isinstance(curve, Mapping):
            form = '{"reliability": {"system": curve}, "lower": {"system": limit}, "upper": {"system": limit}}'
            raise InputError(f"estimate returned a dict for {quote(node)}. Return limits as {form}.")
        if (curve := jnp.asarray(curve, float)).size != times:
            raise InputError(
                f"estimate returned shape {curve.shape} for {quote(node)}. Return one value a time: ({times},)."
            )
        rows[nodes.index(str(node))] = curve.ravel()
    return jnp.stack(rows)


def _broadcasts(shape: tuple[int, ...], to: tuple[int, ...]) -> bool:
    return len(shape) <= len(to) and all(own in (1, other) for own, other in zip(shape[::-1], to[::-1], strict=False))


def has_answer(curves: Curves) -> Array:
    """Whether some node has a curve, and every estimate and band is either finite at all times or NaN at all."""

    def is_whole(values: Array) -> Array:
        return (jnp.isfinite(values).all(axis=1) | jnp.isnan(values).all(axis=1)).all()

    found = is_whole(curves.reliability) & jnp.isfinite(curves.reliability).any()
    return found if curves.lower is None else found & is_whole(curves.upper - curves.lower)
