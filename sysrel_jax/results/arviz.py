"""Export to ArviZ."""

import warnings
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.estimators._parametric.density import Density
from sysrel_jax.estimators._parametric.likelihood import SHARE_POINTS
from sysrel_jax.estimators._parametric.model import AVERAGE
from sysrel_jax.estimators._parametric.states import shares
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.methods.base import Posterior
from sysrel_jax.methods.parametric.posterior import DrawPosterior
from sysrel_jax.methods.runtime import precise

#: The most log likelihoods that are exported: 400 MB of them.
MOST_VALUES = 50_000_000
#: The likelihood is evaluated for about this many draws times ages times nodes at once.
BLOCK = 2**20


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
    model, parameters = posterior.model, posterior.parameters
    chains, free = len(posterior.state["theta"]), model.free
    chosen = {
        "shape": (np.exp(parameters.log_shape), free.log_shape),
        "scale": (np.exp(parameters.log_scale), free.log_scale),
    }
    if free.log_odds is not None:
        chosen["failing_share"] = shares(parameters.log_odds)[1], free.log_odds
    for i, stress in enumerate(posterior.options.stress):
        chosen[f"slope_{stress}"] = parameters.slopes[..., i], free.log_scale
    if parameters.family is not None:
        chosen["family"] = parameters.family, model.flags(lambda part: part.family == AVERAGE)
    draws, dims = {}, {}
    for name, (values, present) in chosen.items():
        if present.any():
            draws[name] = values if present.all() else np.where(present, values, np.nan)
            dims[name] = ["component"]
    groups = {"posterior": draws}
    if found := _log_likelihoods(posterior):
        axis, rows, values = found
        groups["log_likelihood"], dims["records"], dims["table_row"] = {"records": values}, [axis], [axis]
    groups = jax.tree.map(lambda values: values.reshape(chains, -1, values.shape[-1]), groups)
    groups["sample_stats"] = {"diverging": posterior.state["diverged"].any(axis=-1)}
    if found:
        groups["constant_data"] = {"table_row": rows}
    labels = {"coords": {"component": list(posterior.structure.components)}, "dims": dims}
    convert: Any = arviz.from_dict
    return convert(**groups, **labels) if arviz.__version__.startswith("0.") else convert(groups, **labels)


def _log_likelihoods(posterior: DrawPosterior) -> tuple[str, np.ndarray, np.ndarray] | None:
    """The name of an axis, the table's row at each place on it, and the log likelihoods by draw and place.

    Leaving one out means one unit. Where the units would be too many, a place is a whole row.
    """
    table, draws = posterior.job.table.records, len(posterior.parameters.log_scale)
    rows = np.flatnonzero(table.count > 0)
    if draws * len(rows) > MOST_VALUES:
        reason = f"{len(rows):,} rows by {draws:,} draws are too many, so the log likelihood is left out."
        warnings.warn(f"{reason} Merge equal rows with a count column, or lower draws.", stacklevel=4)
        return None
    records = take(table, rows)
    values = np.empty((draws, len(rows)))
    values[:, ~records.interval] = _by_row(posterior, take(records, ~records.interval)._replace(time_end=None))
    values[:, records.interval] = _by_row(posterior, take(records, records.interval))
    if draws * records.count.sum() > MOST_VALUES:
        return "row", rows, values
    units = records.count.astype(int)
    return "unit", rows.repeat(units), (values / units).repeat(units, axis=1)


def _by_row(posterior: DrawPosterior, records: Records) -> np.ndarray:
    """In blocks of draws. An interval needs the curves at many ages, which is why such rows come apart from others."""
    parameters, density = posterior.parameters, Density(posterior.model, records, posterior.prior)
    draws, ages = len(parameters.log_scale), len(records.time) * (1 if records.time_end is None else 2 * SHARE_POINTS)
    if not ages:
        return np.empty((draws, 0))
    size = max(BLOCK // (ages * (posterior.structure.root + 1)), 1)
    blocks = (jax.tree.map(itemgetter(slice(i, i + size)), parameters) for i in range(0, draws, size))
    with precise():
        return np.concatenate([density.log_likelihood_by_row(block) for block in blocks])
