"""The beta product limits of one curve (Fay, Brittain and Proschan 2013), with intervals and late entry.

A failure among n units at risk multiplies the reliability by an independent Beta(n, 1) variate. The upper limit is a
quantile of that product. The lower limit allows for one more failure, at the age where fewest units were watched. For
complete records both are the binomial limits of Clopper and Pearson (1934).
"""

from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.incomplete_beta import beta_quantile
from sysrel_jax.numerics.roots import log_age_at
from sysrel_jax.numerics.tolerances import TIE, TINY

#: Fewer units than this are none. So many stand for certainty, and beta quantiles are still accurate there.
NO_UNITS, ALL_UNITS = 1e-6, 1e13
#: The published limit matches a beta to the product's moments. It is kept while its tail is at most so many times that
#: of the level.
TAIL_SLACK = 1.2


class ProductLimit(NamedTuple):
    """What some records show of one reliability, at one or more ages.

    Attributes
    ----------
    loss
        Minus the log of the product's mean. It is close to the cumulative hazard.
    spread
        The log of the product's second moment over its squared mean. It is close to the variance of that hazard.
    watched
        The fewest units that were under observation at any earlier age, among which the further failure falls.
    """

    loss: Values
    spread: Values
    watched: Values

    @staticmethod
    def of_test(passes: Values, failures: Values) -> "ProductLimit":
        """The limit of a pass/fail test."""
        xp, share = namespace(passes, failures), failures / (passes + 1)
        return ProductLimit(xp.log1p(share), xp.log1p(share / (passes + failures + 2)), passes)

    def failures_for(self, passes: Values) -> Values:
        """The failures with which a pass/fail test of so many passes has this limit's mean."""
        return (passes + 1) * namespace(self).expm1(self.loss)

    @property
    def with_further_failure(self) -> "ProductLimit":
        """The product from which the lower limit is taken."""
        xp = namespace(self)
        units = xp.clip(self.watched, NO_UNITS, ALL_UNITS)
        return ProductLimit(self.loss + xp.log1p(1 / units), self.spread + xp.log1p(1 / (units * (units + 2))), units)

    @property
    def beta_shapes(self) -> tuple[Values, Values]:
        """The beta distribution that has the product's mean and variance."""
        xp = namespace(self)
        up, down = xp.exp(-self.loss), -xp.expm1(-self.loss)
        size = down / xp.maximum(up * xp.expm1(self.spread), ALL_UNITS**-3) - 1
        return xp.clip(size * up, NO_UNITS, 10 * ALL_UNITS), xp.clip(size * down, NO_UNITS, 10 * ALL_UNITS)

    def lower(self, level: float) -> Values:
        """The one-sided lower limit. It is 0 where some earlier age was not watched at all."""
        xp, product = namespace(self), self.with_further_failure
        # Where the further failure makes up most of the doubt, the matched beta has too short a tail. The limit is
        # then held to that failure's own, times the harmonic mean of the rest.
        if_dominant = min(TAIL_SLACK * (1 - level), 1.0) ** (1 / product.watched) * xp.exp(-self.loss - self.spread)
        lower = xp.minimum(beta_quantile(*product.beta_shapes, 1 - level), if_dominant)
        return xp.where(self.watched > NO_UNITS, lower, 0.0)

    def upper(self, level: float) -> Values:
        """The one-sided upper limit."""
        up_shape, down_shape = self.beta_shapes
        return namespace(self).where(self.loss > 0, 1 - beta_quantile(down_shape, up_shape, 1 - level), 1.0)


def equivalent_test(loss: Values, lower: Values, level: float) -> ProductLimit:
    """The pass/fail test that has a given ``loss`` and ``lower`` limit. Evidence of any kind can be added as such."""
    xp, known = namespace(loss, lower), ProductLimit(loss, 0.0, 0.0)

    def test_of(passes: Values) -> ProductLimit:
        return ProductLimit.of_test(passes, known.failures_for(passes))

    sought = np.log(NO_UNITS), np.log(ALL_UNITS)
    log_passes = log_age_at(lambda x: test_of(xp.exp(x)).lower(level), lower + 0 * loss, 32, sought)
    return test_of(xp.where(lower > 0, xp.exp(log_passes), 0.0))


def last_seen_working(rows: Records) -> Values:
    """The last age at which each row's units are known to have worked. For an exact failure it is a moment before."""
    return namespace(rows).where(rows.failed & ~rows.interval, rows.last * (1 - 3 * TIE), rows.time)


def cautious_limit(rows: Records, ages: Values, start: float | None = None) -> ProductLimit:
    """The product for a lower limit at some ``ages``, given survival to ``start``. ``count`` may have leading axes.

    A failure in an interval counts from the interval's start, among the units that were at risk all through it.
    """
    xp, working = namespace(rows, ages), last_seen_working(rows)
    counted = rows.failed if start is None else rows.failed & (rows.last > start * (1 + TIE))
    entered_by = xp.where(rows.interval, xp.maximum(rows.time * (1 + TIE), TINY), rows.last)
    steps = _steps(rows, counted, entered_by, xp.where(rows.failed, rows.last, rows.time), working)
    order = xp.argsort(working)
    place = xp.searchsorted(working[order], ages * (1 - TIE))
    loss, spread = (_running_sum(step[..., order])[..., place] for step in steps)

    # The number watched falls only just after a row was last seen working. One that enters then takes its place.
    since = (start or 0.0) * (1 + TIE)
    moments = xp.maximum(xp.concatenate([xp.zeros(1), working[order]]), since)
    gone = xp.maximum(_running_sum(rows.count[..., order]), (rows.count * (working < since)).sum(-1, keepdims=True))
    watched = _entered_before(rows, moments * (1 + 5 * TIE)) - gone
    return ProductLimit(loss, spread, xp.minimum.accumulate(watched, axis=-1)[..., place])


def hopeful_limit(rows: Records, ages: Values, start: float | None = None) -> ProductLimit:
    """The product for an upper limit, with the arguments of :func:`cautious_limit`.

    A failure in an interval counts from the interval's end, among the units that were at risk at its start.
    """
    xp, working = namespace(rows, ages), last_seen_working(rows)
    counted = rows.failed if start is None else rows.failed & (working >= start)
    steps = _steps(rows, counted, rows.last, xp.where(rows.failed, working, rows.last), rows.last)
    order = xp.argsort(rows.last)
    place = xp.searchsorted(rows.last[order], ages * (1 + TIE), side="right")
    loss, spread = (_running_sum(step[..., order])[..., place] for step in steps)
    return ProductLimit(loss, spread, ALL_UNITS + 0 * loss)


def _steps(
    rows: Records, counted: Values, entered_by: Values, leaving: Values, tie_break: Values
) -> tuple[Values, Values]:
    """Each row's loss and spread, among the units that came before its ``entered_by``.

    A row is at risk until ``leaving``; of equals, failures leave first.
    """
    xp = namespace(rows)
    order = xp.lexsort((tie_break, ~rows.failed, leaving))
    gone = _running_sum(rows.count[..., order])[..., xp.argsort(order) + 1]
    remaining = xp.maximum(_entered_before(rows, entered_by) - gone, 0.0)
    return ProductLimit.of_test(remaining, rows.count * counted)[:2]


def _entered_before(rows: Records, ages: Values) -> Values:
    """The units that were watched from new, or that came under observation before each age."""
    xp = namespace(rows, ages)
    if rows.entry is None:
        return rows.count.sum(axis=-1, keepdims=True)
    entry = xp.where(rows.late, rows.entry, -1.0)
    order = xp.argsort(entry)
    return _running_sum(rows.count[..., order])[..., xp.searchsorted(entry[order], ages)]


def _running_sum(values: Any) -> Values:
    """The sums of the first 0, 1, 2, ... values along the last axis."""
    xp = namespace(values)
    return xp.concatenate([xp.zeros((*values.shape[:-1], 1)), xp.cumsum(values, axis=-1)], axis=-1)
