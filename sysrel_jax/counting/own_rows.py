"""What a piece's own rows show, at the conditions of use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysrel_jax.counting.overlaps import has_overlaps, likelihood_limit
from sysrel_jax.counting.pieces import Piece
from sysrel_jax.counting.product_limit import (
    ALL_UNITS,
    NO_UNITS,
    ProductLimit,
    cautious_limit,
    equivalent_test,
    hopeful_limit,
    last_seen_working,
)
from sysrel_jax.counting.slopes import StressSlopes, has_ranks
from sysrel_jax.evidence.causes import suspects
from sysrel_jax.evidence.pace import log_duty_pace, paces
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.numerics.arrays import Values, in_turn, namespace, on_device, special_functions
from sysrel_jax.numerics.roots import log_age_at
from sysrel_jax.structure.graph import Structure

#: The log of a cumulative hazard is sought in this range: from 1e-15 to all but certain failure.
_LOG_HAZARDS = (-34.0, 4.0)


class Sides(NamedTuple):
    """The products behind the lower and the upper limit."""

    cautious: ProductLimit
    hopeful: ProductLimit


def rows_of(structure: Structure, piece: Piece, records: Records) -> Records:
    """The records as tests of one piece. A row whose other like units outlived its failure becomes two rows."""
    xp, nodes = namespace(records), len(structure.nodes)
    copies, by_cause = np.zeros(nodes), np.zeros(nodes, bool)
    for source in piece.sources:
        copies[source.item], by_cause[source.item] = source.copies, source.by_cause
    row_copies, failed = xp.asarray(copies)[records.item], records.failed
    if by_cause.any():
        is_own = suspects(structure, records)[1][:, np.array(piece.members)].any(axis=1)
        failed = failed & (is_own | ~xp.asarray(by_cause)[records.item])
    if piece.spared:
        failed = failed & suspects(structure, records)[1][:, np.setdiff1d(piece.members, piece.spared)].any(axis=1)
    rows = records._replace(failed=failed, count=records.count * xp.where(failed, row_copies > 0, row_copies))
    rows = rows._replace(cause=None, item=None, candidates=None)
    if copies.max() > 1:
        others = rows._replace(failed=failed & False, count=records.count * failed * xp.maximum(row_copies - 1, 0))
        rows = _by_row(lambda axis, *both: xp.concatenate(both, axis=axis), rows, others)
    if on_device(rows):
        return rows
    used = rows.count.reshape(-1, len(rows.time)).any(axis=0)
    used[0] = True  # so that a piece with no tests needs no case of its own
    return _by_row(lambda axis, values: values.compress(used, axis), rows)


def _by_row(function: Callable[..., Values], *tables: Records) -> Records:
    """``function(axis, *columns)`` of each column. Rows are the last axis of ``count``, and the first of the rest."""
    columns = zip(Records._fields, *tables, strict=True)
    return Records(
        *(None if own[0] is None else function(-1 if name == "count" else 0, *own) for name, *own in columns)
    )


def own_limits(
    rows: Records, piece: Piece, ages: Values, start: float | None, level: float, slopes: StressSlopes | None
) -> Sides:
    """The limits from the :func:`rows_of` a piece, given survival to ``start``."""
    if slopes is not None:
        return _under_stress(rows, piece, ages, start, level, slopes)
    cautious = cautious_limit(rows, ages, start)
    if not on_device(rows, ages) and rows.count.ndim == 1 and has_overlaps(rows):
        loss, lower = (found.reshape(ages.shape) for found in likelihood_limit(rows, ages.ravel(), start, level))
        is_better = lower > cautious.lower(level)
        pairs = zip(equivalent_test(loss, lower, level), cautious, strict=True)
        cautious = ProductLimit(*(np.where(is_better, *pair) for pair in pairs))
    return Sides(cautious, hopeful_limit(rows, ages, start))


def _under_stress(
    rows: Records, piece: Piece, ages: Values, start: float | None, level: float, slopes: StressSlopes
) -> Sides:
    """Each draw of the slopes turns the rows' ages into ages in use. The limits are those of the mixture.

    A block ages at least as fast as its slowest part, and at most as its fastest. An open slope tells nothing of any
    age under stress. Nor does a fit's slope under steps, where only its family tells a stress from an age.
    """
    xp, is_open = namespace(rows, ages), slopes.open[np.array(piece.members)].any()
    rows = _while_in_use(rows, is_open | (rows.steps is not None and not has_ranks(piece, rows)))

    def given(draw: Values) -> Sides:
        slowest, fastest, log_duty = {}, {}, log_duty_pace(draw, slopes.duty)
        for name in ("time", "time_end", "entry"):
            if (own := getattr(rows, name)) is not None:
                log_paces = paces(draw, log_time(own), rows.stress, rows.steps).log_mean - log_duty
                in_use = own * xp.exp(xp.clip(log_paces, -200.0, 200.0))
                slowest[name], fastest[name] = in_use.min(0), in_use.max(0)
        return Sides(
            cautious_limit(rows._replace(**slowest), ages, start), hopeful_limit(rows._replace(**fastest), ages, start)
        )

    cautious, hopeful = in_turn(given, slopes.of(piece, rows))
    shapes = cautious.with_further_failure.beta_shapes

    def chance_within(log_hazard: Values) -> Values:
        within = special_functions(shapes, log_hazard).betainc(shapes[1], shapes[0], -xp.expm1(-xp.exp(log_hazard)))
        return xp.where(cautious.watched > NO_UNITS, within, 0.0).mean(axis=0)

    log_hazard = log_age_at(chance_within, level + 0 * ages, 28, _LOG_HAZARDS)
    lower = xp.where(log_hazard < _LOG_HAZARDS[1] - 1e-3, xp.exp(-xp.exp(log_hazard)), 0.0)
    return Sides(equivalent_test(_mixed(cautious).loss, lower, level), _mixed(hopeful))


def _while_in_use(rows: Records, wanted: Values) -> Records:
    """If ``wanted``, the rows as if each unit had been withdrawn when it first left the conditions of use."""
    xp = namespace(rows, wanted)
    if rows.steps is None:
        return rows._replace(count=rows.count * ~(wanted & rows.stress.any(axis=1)))
    is_stressed = xp.column_stack([rows.steps[..., 1:].any(axis=2), rows.stress.any(axis=1)])
    until = xp.where(wanted & is_stressed, xp.pad(rows.steps[..., 0], [(0, 0), (1, 0)]), np.inf).min(axis=1)
    # A failure in an interval that spans that moment may have come before it, so it stays.
    is_cut, entry = last_seen_working(rows) >= until, 0.0 if rows.entry is None else rows.entry
    time, last = (xp.where(is_cut, until, own) for own in (rows.time, rows.last))
    rows = rows._replace(time=time, time_end=None if rows.time_end is None else last)
    return rows._replace(failed=rows.failed & ~is_cut, count=rows.count * (until > entry))


def _mixed(limits: ProductLimit) -> ProductLimit:
    """The product with the mean and the variance of an even mixture of some, which lie along the first axis."""
    xp = namespace(limits)
    loss = -xp.log1p(xp.expm1(-limits.loss).mean(axis=0))
    deviations = xp.expm1(loss - limits.loss)
    spread = xp.log1p(((1 + deviations) ** 2 * xp.expm1(limits.spread) + deviations**2).mean(axis=0))
    return ProductLimit(loss, spread, ALL_UNITS + 0 * loss)
