"""Export to ArviZ."""

import warnings
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.estimators._density import Density
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import precise
from sysrel_jax.model.laws.one_shot import shares
from sysrel_jax.model.laws.sharing import SHARED
from sysrel_jax.model.likelihood import share_points
from sysrel_jax.model.parameters import LOG_LEVEL
from sysrel_jax.model.shared import STATED

#: The most log likelihoods that are exported: 400 MB of them.
MOST_VALUES = 50_000_000
#: The likelihood is evaluated for about this many draws times ages times nodes at once.
BLOCK = 2**20


def to_arviz(posterior: Posterior) -> Any:
    """The parameters by chain, draw and component, the divergences, and each unit's log likelihood."""
    if not isinstance(posterior, ParametricPosterior):
        raise InputError(f"The {posterior.method.name} method samples no parameters. Use fit.draws(times) instead.")
    try:
        import arviz
    except ImportError:
        raise ImportError(
            'ArviZ is not installed. Install this package with its extra: pip install ".[arviz]"'
        ) from None
    estimate, chains = posterior.estimate, posterior.estimate.plan.chains
    chosen: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for name, present in estimate.model.holders.items():
        values = estimate.values[name]
        if name == "slopes":
            chosen |= {
                f"slope_{stress}": (values[..., i], present) for i, stress in enumerate(posterior.options.stress)
            }
        elif name == "log_odds":
            chosen["failing_share"] = shares(values)[1], present
        elif name == SHARED:
            chosen["shared_factor"] = shares(values)[1], present
        elif values.ndim == 2:
            chosen[name.removeprefix("log_")] = np.exp(values) if name.startswith("log_") else values, present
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
    groups["sample_stats"] = {
        "diverging": estimate.diagnostics.diverged.reshape(chains, len(estimate.values["log_scale"]) // chains, -1).any(
            axis=-1
        )
    }
    if found:
        groups["constant_data"] = {"table_row": rows}
    labels = {"coords": {"component": list(posterior.structure.components)}, "dims": dims}
    convert: Any = arviz.from_dict
    return convert(**groups, **labels) if arviz.__version__.startswith("0.") else convert(groups, **labels)


def _log_likelihoods(posterior: ParametricPosterior) -> tuple[str, np.ndarray, np.ndarray] | None:
    """The name of an axis, the table's row at each place on it, and the log likelihoods by draw and place.

    Leaving one out means one unit. Where the units would be too many, a place is a whole row.
    """
    table, draws = posterior.job.table.records, len(posterior.estimate.values["log_scale"])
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


def _by_row(posterior: ParametricPosterior, records: Records) -> np.ndarray:
    """In blocks of draws. An interval needs the curves at many ages, which is why such rows come apart from others."""
    parameters = {name: draws for name, draws in posterior.estimate.values.items() if name not in (STATED, LOG_LEVEL)}
    density = Density(posterior.estimate.model, records, posterior.prior)
    draws = len(parameters["log_scale"])
    ages = len(records.time) * (1 if records.time_end is None else 2 * share_points(posterior.estimate.model))
    if not ages:
        return np.empty((draws, 0))
    size = max(BLOCK // (ages * (posterior.structure.root + 1)), 1)
    blocks = (jax.tree.map(itemgetter(slice(i, i + size)), parameters) for i in range(0, draws, size))
    with precise():
        return np.concatenate([density.log_likelihood_by_row(block) for block in blocks])
