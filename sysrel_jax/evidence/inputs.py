"""What every estimator does first: cast the caller's arrays, and look for impossible values."""

from typing import Any

import jax.numpy as jnp
from jax.typing import ArrayLike

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import NO_CAUSE, Records, refuse_masked
from sysrel_jax.evidence.status import Status
from sysrel_jax.lifetimes.distributions import Steps
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.platforms import require_x64
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.sharing import HIGHEST
from sysrel_jax.structure.units import causes_inside

_TYPES = Records(float, bool, jnp.int32, jnp.int32, float, float, float, bool, float, float)
#: Parameters that may be negative, and those that may be 0, by the last word of their names.
_SIGNED, _MAY_BE_ZERO = ("meanlog",), ("prior_weight", "weight", "low")


def checked(
    structure: Structure, records: Records, prior: Prior, at: ArrayLike, xp: Any = jnp, dependent: bool = False
) -> tuple[Records, Values, Values]:
    """The records and the times in the types that the kernels use, and whether any value is impossible.

    Names are static, so a prior for a part that does not exist raises at once. So does a structure with groups or
    standby blocks, unless the estimator takes ``dependent`` parts.
    """
    require_x64()
    if structure.is_dependent and not dependent:
        raise InputError("This estimator takes independent parts: no shared group or standby block. Use parametric.")
    prior.check_parts(structure.components)
    refuse_masked(records)
    given = Records(*(None if values is None else xp.asarray(values) for values in records))
    cast = Records(*(None if v is None else v.astype(kind) for v, kind in zip(given, _TYPES, strict=True)))
    at = xp.asarray(at, float)
    altered = (cast.failed != given.failed) | (cast.cause != given.cause) | (cast.item != given.item)
    bad_row = altered | ~_possible_rows(structure, cast)
    invalid = xp.any(bad_row & (cast.count != 0)) | ~xp.all(at >= 0) | xp.logical_not(is_possible(prior))
    return cast, at, invalid


def _possible_rows(structure: Structure, records: Records) -> Values:
    xp = namespace(records)
    time, last = records.time, records.last
    possible = (records.count > 0) & (records.count < xp.inf) & (time >= 0) & (last >= time * (1 - TIE))
    possible &= (last < xp.inf) & (records.item >= 0) & (records.item < len(structure.nodes))
    inside = xp.asarray(causes_inside(structure))[records.item, records.cause]
    named = (records.cause >= 0) & (records.cause < len(structure.causes)) & inside
    possible &= ~records.failed | named | (records.cause == NO_CAUSE)
    if records.entry is not None:
        possible &= (records.entry >= 0) & (records.entry <= last * (1 + TIE))
    if records.stress is not None:
        possible &= xp.isfinite(records.stress).all(axis=1)
    if records.steps is not None:
        if records.stress is None or records.steps.shape[2:] != (1 + records.stress.shape[1],):
            raise InputError("records.steps must be (rows, changes, 1 + stresses), beside records.stress.")
        in_order = xp.diff(records.steps[..., 0], axis=1, prepend=0.0) >= 0
        possible &= xp.isfinite(records.steps).all(axis=(1, 2)) & in_order.all(axis=1)
    return possible


def is_possible(prior: Prior) -> Any:
    """Whether every number of a prior lies in its range."""
    xp = namespace(prior)
    possible = xp.array(True)
    for name, value in prior.parameters().items():
        word = name.rpartition(".")[2]
        may_be_zero = word in _MAY_BE_ZERO or word.isdecimal() or name.startswith("rate_prior.")
        may_be_zero = may_be_zero or word in HIGHEST
        possible &= xp.isfinite(value) & (word in _SIGNED or (value >= 0 if may_be_zero else value > 0))
    for kind, factor in (pair for group in prior.shared.values() for pair in group.items()):
        if isinstance(factor, tuple | list):
            possible &= (factor[0] > 0) & (factor[0] < factor[1]) & (factor[1] < 1)
        else:
            possible &= factor <= HIGHEST.get(kind, 1.0)
    for part in prior.parts.values():
        if part.shape is not None:
            possible &= part.shape[0] < part.shape[1]
        if isinstance(part.guess, Steps) and part.guess.elicited:
            possible &= xp.all(xp.diff(xp.asarray([*part.guess.cdf, 1.0])) >= 0)
    return possible


def unless_invalid(invalid: Values, status: ArrayLike) -> Values:
    """``INVALID_INPUT`` in place of any other status."""
    xp = namespace(invalid, status)
    return xp.where(invalid, Status.INVALID_INPUT, status)
