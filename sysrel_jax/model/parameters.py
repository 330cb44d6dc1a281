"""The values of a model's parameters, by name, and the released view of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.numerics.arrays import Values, namespace

#: Parameters by name. Each array is (..., components), or (..., components, size) for a vector, and all share their
#: leading axes. A part whose law lacks a parameter holds 0 there. ``log_shape`` and ``log_scale`` are always present.
Named = dict[str, Values]
#: Beside the draws of the parameters: the log of what each part's default prior raises to the power of its added
#: failures. It is present where parts share those failures, and lets the draws be reweighted to another share.
LOG_LEVEL = "log_level"


class Parameter(NamedTuple):
    """One unknown of a law, on a scale on which it may be any real number.

    Attributes
    ----------
    name
        Its key among the :data:`Named` values.
    label, natural
        What results call it, and the function that gives the value reported. Without a label it is not reported.
    size
        Its length if it is a vector, and otherwise 0.
    sampled
        False for what is no coordinate of a sampler, such as a discrete choice. If the name starts with ``fixed_``,
        the value is also the same in every draw.
    """

    name: str
    label: str | None = None
    natural: Callable[[Any], Any] = np.exp
    size: int = 0
    sampled: bool = True


class Parameters(NamedTuple):
    """Every component's parameters: a pytree whose arrays share any leading axes. A part ignores those it lacks.

    Attributes
    ----------
    log_shape, log_scale : (..., components)
        A lognormal's shape is the sd of log life, and its scale is the median. The scale holds at use conditions.
    slopes : (..., components, stresses), optional
        The change in log life for one unit of each term of ``Records.stress``.
    log_odds : (..., components), optional
        Of the share that can fail: a one-shot part's chance of failure, or a limited population's defective share.
    family : (..., components) of int, optional
        Under ``average``, each draw's family: 0 Weibull, 1 lognormal, 2 loglogistic.
    """

    log_shape: Any
    log_scale: Any
    slopes: Any = None
    log_odds: Any = None
    family: Any = None

    @property
    def theta(self) -> Values:
        """The log shapes and log scales as one array (..., components, 2)."""
        return namespace(self).stack([self.log_shape, self.log_scale], axis=-1)

    def of(self, members: Any) -> "Parameters":
        """One component's parameters, or those of an array of them on a new first axis, with an axis for ages."""
        present = {name: values for name, values in self._asdict().items() if values is not None}
        return as_parameters(against_ages(present, members))


def as_parameters(values: Named) -> Parameters:
    """The released view of some values. It leaves out any parameter that it has no field for."""
    return Parameters(*map(values.get, Parameters._fields))


def from_theta(theta: Values) -> Named:
    """The values that an array (..., components, 2) of log shapes and log scales holds."""
    return {"log_shape": theta[..., 0], "log_scale": theta[..., 1]}


def leading_shape(values: Named) -> tuple[int, ...]:
    """The axes that come before the components', such as that of the draws."""
    return values["log_scale"].shape[:-1]


def of_draws(values: Named, chosen: Any) -> Named:
    """The chosen entries of the first axis."""
    return {name: array[chosen] for name, array in values.items()}


def of_components(values: Named, members: Any) -> Named:
    """The values of an array of components, in the same layout."""
    axis = len(leading_shape(values))
    return {name: array.take(members, axis) for name, array in values.items()}


def against_ages(values: Named, members: Any) -> Named:
    """One component's values, or those of an array of them on a new first axis, ready to broadcast against ages.

    Each scalar gains a last axis of length 1. A vector keeps its own axis there.
    """
    xp, axis = namespace(values), len(leading_shape(values))
    one_draw = (slice(1),) * axis  # enough for a fixed value, and what follows from it alone is then computed once
    kept = {name: array[one_draw] if name.startswith("fixed_") else array for name, array in values.items()}
    chosen = {name: xp.moveaxis(array, axis, 0)[members] for name, array in kept.items()}
    return {name: array if values[name].ndim > axis + 1 else array[..., None] for name, array in chosen.items()}


def side_by_side(groups: Sequence[np.ndarray], pieces: Sequence[Named], components: int, axis: int) -> Named:
    """The values of some groups of components, joined along the components' ``axis``. Whatever is missing is 0."""
    xp, joined = namespace(pieces), {}
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        arrays = [piece[name] for piece in pieces if name in piece]
        order = np.concatenate([members for members, piece in zip(groups, pieces, strict=True) if name in piece])
        if len(arrays) == 1 and np.array_equal(order, np.arange(components)):
            joined[name] = arrays[0]
            continue
        place = np.full(components, len(order))
        place[order] = np.arange(len(order))
        zeros = xp.zeros_like(arrays[0].take(np.zeros(1, int), axis))
        joined[name] = xp.concatenate([*arrays, zeros], axis).take(place, axis)
    return joined


def with_shape_and_scale(values: Named, leading: tuple[int, ...], components: int) -> Named:
    """Values in which the two parameters that are always present are 0 if no part has them."""
    zeros = namespace(values).zeros((*leading, components))
    return {"log_shape": zeros, "log_scale": zeros} | values
