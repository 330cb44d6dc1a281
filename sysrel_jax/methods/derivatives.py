"""A method's results as pure functions that are differentiable in the prior.

Each takes the method, a key, the records and the prior, and then its own arguments.
"""

from dataclasses import replace
from typing import Any

import jax

from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Interval
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.numerics.arrays import Values


def reliability(method: Method, key: Values, records: Records, prior: Prior, at: Values) -> Values:
    """The estimate alone, by node and time."""
    return replace(method, effort=Effort.POINT).differentiable(key, records, prior, at).reliability


def limits(
    method: Method, key: Values, records: Records, prior: Prior, at: Values, level: Any
) -> tuple[Values, Values]:
    return method.differentiable(key, records, prior, at).limits(level)


def life(method: Method, key: Values, records: Records, prior: Prior, share: Any, level: Any) -> Interval:
    return method.differentiable(key, records, prior, None).life(share, level)


def mean_life(method: Method, key: Values, records: Records, prior: Prior, level: Any) -> Interval:
    return method.differentiable(key, records, prior, None).mean_life(level)


def reliability_slopes(method: Method, key: Values, records: Records, prior: Prior, at: Values) -> dict[str, Values]:
    """The derivative of :func:`reliability` in each of the prior's parameters."""
    return jax.jacfwd(lambda values: reliability(method, key, records, prior.with_parameters(values), at))(
        prior.parameters()
    )


def limit_slopes(method: Method, key: Values, records: Records, prior: Prior, at: Values, level: Any) -> dict[str, Any]:
    """The derivatives of the limits and of B10, by quantity and then by parameter of the prior."""

    def quantities(values: dict[str, Any]) -> dict[str, Any]:
        changed = prior.with_parameters(values)
        lower, upper = limits(method, key, records, changed, at, level)
        return {
            "lower": lower,
            "upper": upper,
            "b10": life(method, key, records, changed, 0.1, level).estimate[:, None],
        }

    return jax.jacfwd(quantities)(prior.parameters())
