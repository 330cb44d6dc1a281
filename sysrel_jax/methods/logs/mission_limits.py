"""The limits on a repaired system's chance of no outage, where some parts' curves assume no family."""

from collections.abc import Collection
from typing import Any, NamedTuple, cast

import numpy as np

from sysrel_jax.counting.product_limit import cautious_limit, hopeful_limit
from sysrel_jax.evidence.records import take
from sysrel_jax.methods.drawn_lives import ALL, DrawnLives, drawn_lives
from sysrel_jax.methods.logs.outages import Mission, mission
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import precise
from sysrel_jax.structure.groups import Group


class MissionLimits(NamedTuple):
    """One-sided limits on the two factors of a :class:`Mission` together, and on the redundant parts' alone."""

    lower: float
    upper: float
    redundant_lower: float
    redundant_upper: float


def mission_limits(posterior: Posterior, time: float, fitted: Collection[int]) -> MissionLimits:
    """The parts that are ``fitted`` take the posterior's draws. Each other one stands at its own one-sided limit."""
    level = posterior.options.level
    with precise():
        worst = mission(posterior.job, _AtLimits(posterior, fitted, True), time, level)
        best = mission(posterior.job, _AtLimits(posterior, fitted, False), time, 1 - level)
    low, high = worst.redundant_at_least, best.redundant
    return MissionLimits(
        float(np.quantile(worst.single * low, 1 - level)),
        float(np.quantile(best.single * high, level)),
        float(np.quantile(low, 1 - level)),
        float(np.quantile(high, level)),
    )


def mission_draws(posterior: Posterior, time: float) -> np.ndarray:
    """The chance of no outage under each of a fit's draws. With no failure to fit, it is the known parts' alone."""
    with precise():
        found: Mission = mission(posterior.job, drawn_lives(posterior) or _AtLimits(posterior, (), False), time)
    return found.single * found.redundant


class _AtLimits(DrawnLives):
    """Curves at their beta product limits, beside fitted and known ones. A cautious one ends with the records."""

    def __init__(self, posterior: Posterior, fitted: Collection[int], cautious: bool) -> None:
        self.posterior, self.fitted, self.cautious = posterior, fitted, cautious
        self.drawn = drawn_lives(posterior)
        is_drawn = bool(fitted) or any(group.is_learned for group in posterior.structure.groups)
        super().__init__(posterior, self.drawn.draws if self.drawn and is_drawn else 1)

    def tails(self, part: int, ages: np.ndarray, draws: Any = ALL) -> tuple[np.ndarray, np.ndarray]:
        if part in self.fitted and self.drawn is not None:
            return self.drawn.tails(part, ages, draws)
        ages, level = np.ravel(ages), self.posterior.options.level
        if (known := self.posterior.prior.of(self.structure.components[part]).known) is not None:
            up = np.asarray(known.tails(cast(Any, ages))[0])
        else:
            records = self.posterior.job.merged_records
            rows = take(records, np.array(self.structure.same_as)[records.item] == part)
            found = cautious_limit(rows, ages).lower(level) if self.cautious else hopeful_limit(rows, ages).upper(level)
            up = np.where(ages > 0, found, 1.0)
        up = np.broadcast_to(up, (self.draws, len(ages)))[draws]
        return up, 1 - up

    def factor(self, group: Group) -> np.ndarray | float:
        return self.drawn.factor(group) if self.drawn and self.draws > 1 else group.typical
