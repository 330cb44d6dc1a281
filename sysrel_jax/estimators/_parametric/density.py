"""The parametric log density, for samplers and models of the user's own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sysrel_jax.errors import InputError
from sysrel_jax.estimators._parametric.hazards import ages_of
from sysrel_jax.estimators._parametric.likelihood import log_likelihood_by_row
from sysrel_jax.estimators._parametric.lives import Lives
from sysrel_jax.estimators._parametric.model import AVERAGE, AVERAGED, Model, Parameters
from sysrel_jax.estimators._parametric.priors import belief_of, log_prior
from sysrel_jax.estimators.inputs import checked
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.structure.graph import Structure


class Density(NamedTuple):
    """What :func:`density` returns. Every method takes :class:`Parameters` with any leading axes.

    They must hold what the model has, and no more. Their arrays broadcast, so that parts may share a value.
    """

    model: Model
    records: Records
    prior: Prior
    invalid: Any = False

    def log_likelihood_by_row(self, parameters: Parameters) -> Array:
        """Each row's log likelihood, times its count: (..., rows). Exact failures give densities of age."""
        parameters = _conformed(self.model, parameters)
        rows = log_likelihood_by_row(self.model, self.records, parameters)
        xp, invalid = namespace(rows, self.invalid), self.invalid
        if parameters.family is not None:
            invalid = invalid | ~xp.isin(parameters.family, np.arange(len(AVERAGED))).all(axis=-1, keepdims=True)
        return xp.where(invalid, np.nan, rows)

    def log_likelihood(self, parameters: Parameters) -> Array:
        return self.log_likelihood_by_row(parameters).sum(axis=-1)

    def log_prior(self, parameters: Parameters) -> Array:
        """The density of the logs and log odds in ``parameters``, less a term that does not depend on them."""
        counts = tally(self.model.structure, self.records)
        ages = ages_of(self.model, evidence_of(self.model.structure, self.records, shares=False), counts)
        belief = belief_of(self.model, self.prior, self.records, counts)
        return log_prior(self.model, ages, counts, belief, _conformed(self.model, parameters)).sum(axis=-1)

    def log_posterior(self, parameters: Parameters) -> Array:
        return self.log_likelihood(parameters) + self.log_prior(parameters)

    def reliability(self, parameters: Parameters, at: ArrayLike) -> Array:
        """Every node's reliability: (..., nodes, times)."""
        lives = Lives(self.model, _conformed(self.model, parameters))
        return jnp.moveaxis(lives.reliability(jnp.asarray(at, float)), 0, -2)


def _conformed(model: Model, parameters: Parameters) -> Parameters:
    """The parameters broadcast to one set of leading axes. Those that do not suit the model are refused."""
    needs = {
        "slopes": (model.stresses > 0, "the records have stresses"),
        "log_odds": (model.free.log_odds is not None, "a part is one-shot, or the population is limited"),
        "family": (any(part.family == AVERAGE for part in model.parts), "families are averaged"),
    }
    for name, (needed, when) in needs.items():
        if needed != (getattr(parameters, name) is not None):
            remedy = "Give it" if needed else "Leave it out"
            raise InputError(f"Parameters.{name} is needed if, and only if, {when}. {remedy}.")
    xp, parts = namespace(parameters), len(model.parts)
    given = {name: xp.asarray(values) for name, values in parameters._asdict().items() if values is not None}
    own_axes = {name: (parts, model.stresses) if name == "slopes" else (parts,) for name in given}
    try:
        leading = np.broadcast_shapes(*(values.shape[: -len(own_axes[name])] for name, values in given.items()))
        return Parameters(**{name: xp.broadcast_to(v, leading + own_axes[name]) for name, v in given.items()})
    except (ValueError, TypeError):
        shapes = ", ".join(f"{name} {values.shape}" for name, values in given.items())
        raise InputError(
            f"The parameters have the shapes {shapes}, but the model has {parts} components and {model.stresses} "
            "stresses. Give arrays (..., components), and slopes (..., components, stresses)."
        ) from None


def density(
    structure: Structure,
    records: Records,
    prior: Prior | None = None,
    *,
    families: str | Sequence[str] = "weibull",
    base_prior: str = "calibrated",
    limited: bool = False,
) -> Density:
    """The likelihood and prior that :func:`joint` samples. The arguments mean what they mean there.

    If the records or the prior hold an impossible value, every likelihood is NaN.

    Examples
    --------
    >>> one = Structure.of("system")
    >>> records = Records(time=jnp.array([2.0, 3]), failed=jnp.array([True, False]), cause=jnp.array([0, -1]),
    ...                   item=jnp.zeros(2, int), count=jnp.ones(2))
    >>> unit = Parameters(log_shape=jnp.zeros(1), log_scale=jnp.zeros(1))
    >>> [round(value, 6) for value in density(one, records).log_likelihood_by_row(unit).tolist()]
    [-2.0, -3.0]
    """
    if np.ndim(records.time) != 1:
        raise InputError(f"The records have the shape {np.shape(records.time)}. Give one data set, or use jax.vmap.")
    prior = prior or Prior()
    records, _, invalid = checked(structure, records, prior, np.zeros(0))
    stresses = 0 if records.stress is None else records.stress.shape[1]
    model = Model.of(structure, families, prior, base_prior, stresses, limited)
    invalid |= jnp.any(records.failed & (records.last == 0) & (records.count > 0))
    return Density(model, records, prior, invalid)
