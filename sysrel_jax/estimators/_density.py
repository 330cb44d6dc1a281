"""The parametric log density, for samplers and models of the user's own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sysrel_jax.errors import InputError
from sysrel_jax.estimators._parametric import model_of
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.inputs import checked
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.laws.average import AVERAGED
from sysrel_jax.model.likelihood import log_likelihood_by_row
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, Parameters
from sysrel_jax.model.priors import beliefs_of, exposure_in, log_prior
from sysrel_jax.model.shared import shared_beliefs, with_stated_factors
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.structure.graph import Structure

_NEEDED_WHEN = {
    "slopes": "the records have stresses",
    "log_odds": "a part is one-shot, or the population is limited",
    "family": "families are averaged",
}


class Density(NamedTuple):
    """What :func:`density` returns. Every method takes :class:`Parameters` with any leading axes.

    They must hold what the model has, and no more. Their arrays broadcast, so that parts may share a value.
    For a family with further parameters, give a dict by name instead, with ``log_NAME`` for each. The log odds
    of a group's unknown factor are ``shared``, at the place of its first member.
    """

    model: Model
    records: Records
    prior: Prior
    invalid: Any = False

    def log_likelihood_by_row(self, parameters: Parameters | Named) -> Array:
        """Each row's log likelihood, times its count: (..., rows). Exact failures give densities of age."""
        values = self._values(parameters)
        rows = log_likelihood_by_row(self.model, self.records, values)
        xp, invalid = namespace(rows, self.invalid), self.invalid
        if "family" in values:
            invalid = invalid | ~xp.isin(values["family"], np.arange(len(AVERAGED))).all(axis=-1, keepdims=True)
        return xp.where(invalid, np.nan, rows)

    def log_likelihood(self, parameters: Parameters | Named) -> Array:
        """The log likelihood of all the records, for each set of parameters."""
        return self.log_likelihood_by_row(parameters).sum(axis=-1)

    def log_prior(self, parameters: Parameters | Named) -> Array:
        """The density of the logs and log odds in ``parameters``, less a term that does not depend on them."""
        counts = tally(self.model.structure, self.records)
        seen = exposure_in(self.model, evidence_of(self.model.structure, self.records, shares=False), counts)
        beliefs = beliefs_of(self.model, self.prior, self.records, counts)
        return log_prior(self.model, seen, beliefs, _conformed(self.model, parameters)).sum(axis=-1)

    def log_posterior(self, parameters: Parameters | Named) -> Array:
        """The log likelihood plus the log prior."""
        return self.log_likelihood(parameters) + self.log_prior(parameters)

    def reliability(self, parameters: Parameters | Named, at: ArrayLike) -> Array:
        """Every node's reliability: (..., nodes, times)."""
        lives = Lives(self.model, self._values(parameters))
        return jnp.moveaxis(lives.reliability(jnp.asarray(at, float)), 0, -2)

    def _values(self, parameters: Parameters | Named) -> Named:
        beliefs = shared_beliefs(self.model.structure, self.prior)
        return with_stated_factors(self.model, beliefs, _conformed(self.model, parameters))


def _conformed(model: Model, parameters: Parameters | Named) -> Named:
    """The parameters by name, broadcast to one set of leading axes. Those that do not suit the model are refused."""
    named = parameters._asdict() if isinstance(parameters, Parameters) else parameters
    xp, parts = namespace(parameters), len(model.laws)
    given = {name: xp.asarray(values) for name, values in named.items() if values is not None}
    wanted = {"log_shape", "log_scale", *model.parameters, *(["slopes"] if model.stresses else [])}
    for name in sorted(wanted ^ given.keys()):
        when = _NEEDED_WHEN.get(name, "a part's family has that parameter, and the parameters are a dict by name")
        remedy = "Give it" if name in wanted else "Leave it out"
        raise InputError(f"Parameters.{name} is needed if, and only if, {when}. {remedy}.")
    sizes = {name: parameter.size for name, parameter in model.parameters.items()} | {"slopes": model.stresses}
    own_axes = {name: (parts, sizes[name]) if sizes.get(name) else (parts,) for name in given}
    try:
        leading = np.broadcast_shapes(*(values.shape[: -len(own_axes[name])] for name, values in given.items()))
        return {name: xp.broadcast_to(values, leading + own_axes[name]) for name, values in given.items()}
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
    """The likelihood and prior that :func:`parametric` samples. The arguments mean what they mean there.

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
    check_arguments(structure, records, prior or Prior())
    if np.ndim(records.time) != 1:
        raise InputError(f"The records have the shape {np.shape(records.time)}. Give one data set, or use jax.vmap.")
    prior = prior or Prior()
    records, _, invalid = checked(structure, records, prior, np.zeros(0), dependent=True)
    model = model_of(structure, records, prior, families, base_prior, limited)
    invalid |= jnp.any(records.failed & (records.last == 0) & (records.count > 0))
    return Density(model, records, prior, invalid)
