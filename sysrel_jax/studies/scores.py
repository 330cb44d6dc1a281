"""One replicate's scores, by name. A value that is not finite is left out of the means."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from sysrel_jax.errors import InputError
from sysrel_jax.methods.method import Curves

#: Prefixes that keep the user's scores and the parameters' errors apart from the curves' scores.
SCORE, PARAMETER = "score:", "parameter:"
#: The prefix of a replicate's values that are kept for its row in a table, and never averaged.
KEPT = "kept:"
#: Whether the limits of a component's shape, and of a node's B10, hold the truth.
SHAPE_COVERAGE, B10_COVERAGE = "shape_coverage", "b10_coverage"
#: A band narrower than this is a known curve, which differs from its truth by rounding alone.
ROUNDING = 1e-14


def covers(lower: Any, upper: Any, truth: Any) -> Array:
    """1 where the limits hold the truth and 0 where they do not; NaN where any of the three is missing."""
    return jnp.where(
        jnp.isnan(lower) | jnp.isnan(upper) | jnp.isnan(truth), jnp.nan, (lower <= truth) & (truth <= upper)
    )


def with_rounding(lower: Array, upper: Array) -> tuple[Array, Array]:
    """A band, widened where it is a single curve."""
    slack = jnp.where(upper - lower < ROUNDING, ROUNDING, 0.0)
    return lower - slack, upper + slack


def curve_scores(curves: Curves, truth: Mapping[str, Array]) -> dict[str, Array]:
    """The errors of the curves and of the parameters, and what the limits cover."""
    true = truth["reliability"]
    scores = {"error": curves.reliability - true}
    scores |= {PARAMETER + name: value - truth[name] for name, value in (curves.parameters or {}).items()}
    if curves.lower is None:
        return scores
    width = curves.upper - curves.lower
    lower, upper = with_rounding(curves.lower, curves.upper)
    scores |= {"coverage": covers(lower, upper, true), "lower_coverage": covers(lower, jnp.inf, true), "width": width}
    if curves.shape_limits is not None:
        scores[SHAPE_COVERAGE] = covers(curves.shape_limits[0], curves.shape_limits[1], truth["shape"])
    return scores


def kept_values(curves: Curves) -> dict[str, Array]:
    """The estimates themselves, with their limits and the components' parameters."""
    found = {"estimate": curves.reliability, "lower": curves.lower, "upper": curves.upper, **(curves.parameters or {})}
    if curves.shape_limits is not None:
        found |= {"shape_lower": curves.shape_limits[0], "shape_upper": curves.shape_limits[1]}
    return {KEPT + name: values for name, values in found.items() if values is not None}


def verdict_scores(bound: Array, judged: Array, target: Array) -> dict[str, Array]:
    """What a fit would say of a requirement: its bound, whether it is judged, and whether it is met."""
    found = {"bound": bound, "judged": judged, "met": judged & (bound >= target)}
    return {SCORE + name: jnp.asarray(value, float) for name, value in found.items()}


def own_scores(score: Any, *arguments: Any) -> dict[str, Array]:
    """The user's scores."""
    own = score(*arguments)
    if not isinstance(own, Mapping):
        raise InputError(f"score returned a {type(own).__name__}. Return a dict of named numbers or arrays.")
    return {SCORE + name: jnp.asarray(value, float) for name, value in own.items()}


def with_sizes(scores: Mapping[str, Array]) -> dict[str, Array]:
    """The scores, and the absolute value and the square of each error."""
    errors = {name: value for name, value in scores.items() if name == "error" or name.startswith(PARAMETER)}
    return {**scores, **{f"{name}/{f.__name__}": f(v) for name, v in errors.items() for f in (jnp.abs, jnp.square)}}
