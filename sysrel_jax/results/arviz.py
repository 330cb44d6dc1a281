"""Export to ArviZ."""

from typing import Any

import jax
import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.estimators._parametric.density import Density
from sysrel_jax.estimators._parametric.states import shares
from sysrel_jax.evidence.records import take
from sysrel_jax.methods.base import Posterior
from sysrel_jax.methods.parametric.posterior import DrawPosterior
from sysrel_jax.methods.runtime import precise


def to_arviz(posterior: Posterior) -> Any:
    """The parameters by chain, draw and component, the divergences, and each unit's log likelihood."""
    if not isinstance(posterior, DrawPosterior):
        raise InputError(f"The {posterior.method.name} method samples no parameters. Use fit.draws(times) instead.")
    try:
        import arviz
    except ImportError:
        raise ImportError(
            'ArviZ is not installed. Install this package with its extra: pip install ".[arviz]"'
        ) from None
    model, parameters, names = posterior.model, posterior.parameters, np.array(posterior.structure.components)
    chains, free = len(posterior.state["theta"]), model.free
    chosen = {
        "shape": (np.exp(parameters.log_shape), free.log_shape),
        "scale": (np.exp(parameters.log_scale), free.log_scale),
    }
    if free.log_odds is not None:
        chosen["failing_share"] = shares(parameters.log_odds)[1], free.log_odds
    for i, stress in enumerate(posterior.options.stress):
        chosen[f"slope_{stress}"] = parameters.slopes[..., i], free.log_scale
    draws, coords, dims = {}, {}, {"records": ["unit"]}
    for name, (values, present) in chosen.items():
        if present.any():
            axis = "component" if present.all() else f"component_with_{name}"
            draws[name], coords[axis], dims[name] = values[:, present], names[present].tolist(), [axis]
    groups = {"posterior": draws, "log_likelihood": {"records": _log_likelihoods(posterior)}}
    groups = jax.tree.map(lambda values: values.reshape(chains, -1, values.shape[-1]), groups)
    groups["sample_stats"] = {"diverging": posterior.state["diverged"].any(axis=-1)}
    labels = {"coords": coords, "dims": dims}
    convert: Any = arviz.from_dict
    return convert(**groups, **labels) if arviz.__version__.startswith("0.") else convert(groups, **labels)


def _log_likelihoods(posterior: DrawPosterior) -> np.ndarray:
    """By draw and unit, since leaving one out means one unit. Where that would be too large, by row."""
    records, draws = take(posterior.records, posterior.records.count > 0), len(posterior.parameters.log_scale)
    if draws * len(records.count) > limits.CELLS // 8:
        raise InputError(
            f"The log likelihood of {len(records.count):,} rows by {draws:,} draws is too large. Lower draws."
        )
    with precise():
        rows = np.asarray(
            Density(posterior.model, records, posterior.prior).log_likelihood_by_row(posterior.parameters)
        )
    if draws * records.count.sum() > limits.CELLS // 8:
        return rows
    return np.repeat(rows / records.count, records.count.astype(int), axis=1)
