"""A check, before any sampling, that the factors of a likelihood multiply to the whole."""

import numpy as np

from sysrel_jax.evidence.factors import factor_records
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.limits import SMALLEST_TIME
from sysrel_jax.model.likelihood import log_likelihood_by_row
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, of_components, with_shape_and_scale
from sysrel_jax.model.weibull_unit import sample_of
from sysrel_jax.posterior.sampling_plan import SamplingPlan, factor_groups

#: The check uses one row of each kind, up to this many, at this many sets of parameters.
ROWS, PROBES = 64, 3
#: The two log likelihoods agree if they differ by a constant, to within this. Sharing out an interval errs a little.
TOLERANCE = 1e-3
#: A row less likely than this, in logs, may have met a floor of the likelihood, and is not compared.
UNLIKELY = -100.0


def factors_multiply_to_whole(model: Model, plan: SamplingPlan, records: Records) -> bool:
    """Whether a host row of each kind gets the same likelihood from the factors as from the whole structure.

    That must hold at any parameters, so a few arbitrary ones will do. Factors without unknowns add only a constant.
    """
    structure, model = model.structure, model.with_plain_families()
    if plan.factors == "whole" or len(structure.units) == 1:
        return True
    rows = _one_of_each_kind(records)
    probes = _probes(model, rows)
    by_row = log_likelihood_by_row(model, rows, probes)
    rows = rows._replace(count=1.0 * (by_row.min(axis=0) > UNLIKELY))
    left_over = by_row @ rows.count
    for group in factor_groups(model, plan):
        for factor in group.factors:
            own = factor_records(structure, rows, factor.members, factor.items, plan.censors_left(structure))
            values = of_components(probes, factor.members)
            if group.quadrature:
                sample, log_shape = sample_of(own), values["log_shape"][:, 0]
                log_scale = values["log_scale"][:, 0] - sample.centre
                left_over -= sample.log_likelihood(log_shape, log_scale, sample.log_exposure(np.exp(log_shape)))
            else:
                left_over -= log_likelihood_by_row(group.model, own, values).sum(axis=-1)
    return bool(np.ptp(left_over) < TOLERANCE)


def _one_of_each_kind(records: Records) -> Records:
    """Rows that differ in their item, outcome or cause, as single units."""
    kind = ((records.cause + 1) * (records.item.max() + 1) + records.item) * 8
    kind = np.where(
        (records.count > 0) & (records.last > 0), kind + records.failed + 2 * records.interval + 4 * records.late + 1, 0
    )
    example = np.full(kind.max() + 1, -1)
    example[kind] = np.arange(len(kind))
    chosen = example[1:][example[1:] >= 0]
    rows = take(records, chosen[:: len(chosen) // ROWS + 1])
    return rows._replace(count=np.ones(len(rows.time)))


def _probes(model: Model, rows: Records) -> Named:
    """Parameters under which the rows are not far-fetched: all near 0, but for scales a little past the last age."""
    rng, size = np.random.default_rng(0), (PROBES, len(model.laws))
    shapes = {name: (*size, parameter.size) if parameter.size else size for name, parameter in model.parameters.items()}
    values = with_shape_and_scale(
        {name: rng.uniform(-0.3, 0.3, shape) for name, shape in shapes.items()}, size[:1], size[1]
    )
    if "slopes" in values:
        values["slopes"] /= 1 + np.abs(rows.stress).max(axis=0)
    typical = np.log(rows.last.max(initial=SMALLEST_TIME) * np.sqrt(len(model.structure.units)))
    return values | {"log_scale": values["log_scale"] + typical}
