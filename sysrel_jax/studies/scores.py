"""One replicate's scores, by name. A value that is not finite is left out of the means."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from sysrel_jax.methods.base import Curves

#: Prefixes that keep the user's scores and the parameters' errors apart from the curves' scores.
SCORE, PARAMETER = "score:", "parameter:"
#: Whether the limits of a component's shape, and of a node's B10, hold the truth.
SHAPE_COVERAGE, B10_COVERAGE = "shape_coverage", "b10_coverage"
#: A band narrower than this is a known curve, which differs from its truth by rounding alone.
EXACT_WIDTH = 1e-12


def covers(lower: Any, upper: Any, truth: Any) -> Array:
    """1 where the limits hold the truth and 0 where they do not; NaN where any of the three is missing."""
    return jnp.where(
        jnp.isnan(lower) | jnp.isnan(upper) | jnp.isnan(truth), jnp.nan, (lower <= truth) & (truth <= upper)
    )


def curve_scores(curves: Curves, truth: Mapping[str, Array], edition: int) -> dict[str, Array]:
    """The errors of the curves and of the parameters, and what the limits cover."""
    true = truth["reliability"]
    scores = {"error": curves.reliability - true}
    scores |= {PARAMETER + name: value - truth[name] for name, value in (curves.parameters or {}).items()}
    if curves.lower is None:
        return scores
    width = curves.upper - curves.lower
    if edition == 1:
        return scores | {"coverage": covers(curves.lower, curves.upper, true), "width": width}
    slack = jnp.where(width < EXACT_WIDTH, EXACT_WIDTH, 0.0)
    lower, upper = curves.lower - slack, curves.upper + slack
    scores |= {"coverage": covers(lower, upper, true), "lower_coverage": covers(lower, jnp.inf, true), "width": width}
    if curves.shape_limits is not None:
        scores[SHAPE_COVERAGE] = covers(curves.shape_limits[0], curves.shape_limits[1], truth["shape"])
    return scores


def with_sizes(scores: Mapping[str, Array]) -> dict[str, Array]:
    """The scores, and the absolute value and the square of each error."""
    errors = {name: value for name, value in scores.items() if name == "error" or name.startswith(PARAMETER)}
    return {**scores, **{f"{name}/{f.__name__}": f(v) for name, v in errors.items() for f in (jnp.abs, jnp.square)}}
