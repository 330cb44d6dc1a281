"""The ages at which a limit is found, so that the least of them cannot rise with age.

They depend on the records alone. An age that is asked about is rounded up to the next.
"""

import numpy as np

from sysrel_jax.counting.product_limit import last_seen_working
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import Values, namespace, sum_by
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import TIE

#: Counts change only where a unit was last seen working. Up to this many such ages, rounding up changes nothing.
RECORDED = 128
#: Limits under stress, and those of a standby block, change at every age. They take so many of the records' ages, and
#: so many of a ladder that has the last number of steps to each doubling.
RECORDED_IF_SMOOTH, RUNGS, RUNGS_TO_DOUBLE = 32, 24, 32


def checkpoints(records: Records, nodes: int, age: Values, start: float, is_smooth: bool) -> Values:
    """The checkpoints after ``start``, up to the first at or past an ``age``. Under JAX that one is repeated."""
    xp = namespace(records, age)
    ages = _recorded(records, nodes, RECORDED_IF_SMOOTH if is_smooth else RECORDED)
    if is_smooth:
        top = xp.ceil(xp.log2(age) * RUNGS_TO_DOUBLE)
        ages = xp.concatenate([ages, 2 ** ((top - np.arange(RUNGS)) / RUNGS_TO_DOUBLE)])
    following = xp.where(ages >= age * (1 - TIE), ages, np.inf).min()
    following = xp.where(following < np.inf, following, age)
    ages = xp.append(xp.where((ages > start) & (ages < following), ages, following), following)
    return np.unique(ages) if xp is np else ages


def _recorded(records: Records, nodes: int, count: int) -> Values:
    """So many of the ages at which units were last seen working: all, or those that spread the evidence evenly."""
    xp, ages = namespace(records), last_seen_working(records)
    order = xp.argsort(xp.where(records.count > 0, ages, -1.0))
    ages, units, item = ages[order], records.count[order], records.item[order]
    is_last_of_age = (units > 0) & xp.append(xp.diff(ages) > 0, True)

    def share_of_item(values: Values) -> Values:
        return ratio(values, sum_by(item, values, nodes)[item])

    # The last few units decide a limit at their ages, so a row also weighs as its share of those still at risk.
    of_rest = ratio(units, xp.cumsum(units[::-1])[::-1])
    kinds = share_of_item(units), share_of_item(units * records.failed[order]), of_rest
    weights = xp.where(is_last_of_age.sum() <= count, is_last_of_age, sum(ratio(kind, kind.sum()) for kind in kinds))
    totals = xp.cumsum(weights)
    return xp.append(ages[xp.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])], ages[-1])
