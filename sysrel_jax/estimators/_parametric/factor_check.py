"""A check, before any sampling, that the factors of a likelihood multiply to the whole."""

import numpy as np

from sysrel_jax.estimators._parametric.conjugate import conjugate_log_likelihood
from sysrel_jax.estimators._parametric.likelihood import log_likelihood_by_row
from sysrel_jax.estimators._parametric.model import Model, Parameters
from sysrel_jax.estimators._parametric.sampling import Sampling, censors_left, kinds_of
from sysrel_jax.evidence.factors import factor_records
from sysrel_jax.evidence.records import Records, take

#: The check uses one row of each kind, up to this many, at this many sets of parameters.
ROWS, PROBES = 64, 3
#: A row's log likelihoods agree if they differ by a constant, to within this. Sharing out an interval errs a little.
TOLERANCE = 1e-3
#: A row less likely than this, in logs, may have met a floor of the likelihood, and is not compared.
UNLIKELY = -100.0


def factors_multiply_to_whole(model: Model, how: Sampling, records: Records) -> bool:
    """Whether each kind of host row gets the same likelihood from the factors as from the whole structure.

    That must hold at any parameters, so a few arbitrary ones will do. Factors without unknowns add only a constant.
    """
    if how.factors == "whole" or len(model.structure.units) == 1:
        return True
    rows, plain = _one_of_each_kind(records), model.with_family("weibull")
    probes = _probes(plain, rows)
    whole = log_likelihood_by_row(plain, rows, probes)
    left_over = whole.copy()
    for kind in kinds_of(plain, how):
        for factor in kind.factors:
            own = factor_records(
                model.structure, rows, factor.members, factor.items, censors_left(model.structure, how)
            )
            parameters = Parameters(*(None if values is None else values[:, factor.members] for values in probes))
            if kind.quadrature:
                left_over -= conjugate_log_likelihood(own, parameters.log_shape, parameters.log_scale)
            else:
                left_over -= log_likelihood_by_row(kind.model, own, parameters)
    return bool(np.all((np.ptp(left_over, axis=0) < TOLERANCE) | (whole.min(axis=0) < UNLIKELY)))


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


def _probes(model: Model, rows: Records) -> Parameters:
    """Parameters under which the rows are not far-fetched: shapes near 1, and scales a little past the last age."""
    rng, size = np.random.default_rng(0), (PROBES, len(model.parts))
    log_scale = np.log(rows.last.max(initial=1e-100) * len(model.structure.units) ** 0.5) + rng.uniform(0, 1, size)
    slopes = log_odds = None
    if model.stresses:
        slopes = rng.uniform(-1, 1, (*size, model.stresses)) / (1 + np.abs(rows.stress).max(axis=0))
    if model.free.log_odds is not None:
        log_odds = rng.uniform(-2, 0, size)
    return Parameters(rng.uniform(-0.3, 0.3, size), log_scale, slopes, log_odds)
