"""How much common cause can a met requirement bear?"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from sysrel_jax.dependence.states import DependentSystem
from sysrel_jax.evidence.survivors import watched_units
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.parametric.common_cause import UnderCommonCause
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.verdicts import counting_of, is_family_free
from sysrel_jax.numerics.tolerances import TIE, TINY
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.groups import COMMON_CAUSE
from sysrel_jax.structure.sharing import open_blocks, with_common_cause

#: The beta factors that are tried in turn. The first that fails the requirement is then narrowed down, to this share.
TRIED, PRECISION = (0.02, 0.06, 0.2, 0.5, 1.0), 0.01
#: The lowest point of a dip in the bound is sought to this share of the beta factors around it.
DIP_PRECISION = 0.1
#: A nonparametric fit's parts are paired in this many draws.
PAIRED = 8000


class OutOfReach(Exception):
    """The search would take more fits than may be made."""


def independent_blocks(structure: Structure) -> list[str]:
    """The redundant blocks that no shared group reaches, nor ``--common-cause`` would. A standby block counts whole."""
    groups = [*(group.units for group in structure.groups), *open_blocks(structure)]
    waiting = {vertex for spares in structure.standby for vertex in structure.beneath(spares.vertex)[1:]}
    return [
        structure.label(vertex)
        for vertex, gate in enumerate(structure.gates, len(structure.units))
        if not gate.is_series and vertex not in waiting and not any(structure.spans(gate, units) for units in groups)
    ]


def shown_by_systems(posterior: Posterior, target: float, time: float) -> bool:
    """Whether the system's own tests show a requirement, as passes and failures, whatever its parts do."""
    from scipy.special import betainc

    job, records = posterior.job, posterior.job.table.records
    if job.options.stress or job.options.survived or job.table.has(records.late):
        return False
    passed = watched_units(job.structure, records, time)[-1]
    failed = job.table.units(
        (records.item == job.structure.system) & records.failed & (records.time < time * (1 + TIE))
    )
    return passed > 0 and betainc(passed, failed + 1, target) <= 1 - job.options.level


def break_even_beta(posterior: Posterior, target: float, time: float, lower: float) -> float | None:
    """The least beta factor, on every open redundant block, that takes the bound from ``lower`` to below the target.

    The bound need not keep falling. Where a block has records of its own, it dips and then comes back.

    It is None if none does. Raises :class:`OutOfReach` if it cannot be found.
    """
    from scipy.optimize import brentq, minimize_scalar

    bound = _bound_under_common_cause(posterior, time, lower)

    @cache
    def margin(beta_factor: float) -> float:
        if np.isnan(found := bound(beta_factor) if beta_factor else lower):
            raise OutOfReach
        return found - target

    def between(low: float, high: float) -> float:
        return float(brentq(margin, low, high, xtol=1e-6, rtol=PRECISION))

    tried = (0.0, *TRIED)
    for low, high in pairwise(tried):
        if margin(high) < 0:
            return between(low, high)
    margins = list(map(margin, tried))
    least = int(np.argmin(margins))
    if least in (0, len(TRIED)) or margins[least] > margins[0] - margins[least]:  # no dip, or one far too shallow
        return None
    low, high = tried[least - 1], tried[least + 1]
    dip = minimize_scalar(margin, bounds=(low, high), options={"xatol": DIP_PRECISION * high})
    return between(low, dip.x) if dip.fun < 0 else None


def _bound_under_common_cause(posterior: Posterior, time: float, lower: float) -> Callable[[float], float]:
    if is_family_free(posterior.method, posterior.job):
        return partial(_by_counting, posterior, time)
    if not isinstance(posterior, ParametricPosterior):
        return _from_parts(posterior, time, lower)
    fits = UnderCommonCause(posterior)
    return lambda beta_factor: fits.bound(beta_factor, time)


def _by_counting(posterior: Posterior, time: float, beta_factor: float) -> float:
    """The bound that a default fit would give with ``--common-cause``."""
    table = replace(posterior.job.table, structure=with_common_cause(posterior.structure, beta_factor))
    counting = counting_of(posterior, replace(posterior.job, table=table))
    assert counting is not None
    return float(counting.at_age_alone(time).lower[0])


def _from_parts(posterior: Posterior, time: float, lower: float) -> Callable[[float], float]:
    """For a method with no likelihood of a common cause: the bound falls as that of its parts' draws does.

    If the method's own bound is the wider of the two, the fall is widened in proportion.
    """
    structure, at = with_common_cause(posterior.structure, 0.0), np.array([time])
    parts = range(len(structure.components))
    up = np.array([posterior.comparable_curves(at, j)[:, 0] for j in parts])
    if not isinstance(posterior.method, Drawing):
        up = np.random.default_rng([posterior.options.seed, 5]).permuted(np.tile(up, PAIRED // len(up[0]) + 1), axis=1)

    def failed(beta_factor: float) -> float:
        system = DependentSystem(structure, {COMMON_CAUSE: beta_factor}).sparing(posterior.options.without)
        state = system.at_one_age(up, 1 - up, [structure.system])
        return float(np.quantile(state.down[0], posterior.options.level))

    independent = failed(0.0)
    widening = max((1 - lower) / max(independent, TINY), 1.0)
    return lambda beta_factor: lower - widening * (failed(beta_factor) - independent)
