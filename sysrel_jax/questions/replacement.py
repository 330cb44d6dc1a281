"""At what age should a part be replaced, before it fails?"""

from __future__ import annotations

import re
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NotRequired, TypedDict

import numpy as np
from pydantic import BeforeValidator

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.history import AGE_KEPT, MINIMAL, PARTIAL
from sysrel_jax.io.settings import Positive, Settings, flag
from sysrel_jax.methods.capabilities import Need
from sysrel_jax.questions.base import Answer, Estimate, Question, median_and_limits, nodes_named, plain
from sysrel_jax.questions.forecast import Count, Forecast, Futures, counts_of
from sysrel_jax.questions.spares import followed

if TYPE_CHECKING:
    from sysrel_jax.methods.drawn_lives import DrawnLives
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

#: The best age is first looked for at these multiples of the records' last age, and then at these of the best so far.
COARSE, FINE = np.geomspace(1e-7, 1e5, 145), np.geomspace(0.4, 2.5, 121)
#: The cost curve is given at these multiples of the best age.
CURVE = np.geomspace(0.25, 4, 33)
#: A smaller saving than this share of the cost is not worth a schedule.
WORTHWHILE = 0.005
#: Ages are evaluated this many at once, which bounds the memory.
AGES = 32
_FORM = "write it as NODE:planned=C,failure=C, such as seal:planned=100,failure=900"
_KEYS = ["failure", "planned"], ["age", "failure", "planned"]
_ONE_NODE = re.compile(r"\s*(.+?)\s*[:=]\s*((?:(?:planned|failure|age)\s*=[^,;=:]*(?:[,;]\s*|$))+)")


class Costs(Settings):
    """The whole cost of one replacement as planned, and of one failure; and the ``age``, if it is settled."""

    planned: Positive
    failure: Positive
    age: Positive | None = None


def _as_costs(value: Any) -> Any:
    """Accept the flag's text, or a list of such texts, wherever a table of costs by node is wanted."""
    if isinstance(value, list | tuple) and all(isinstance(text, str) for text in value):
        value = ",".join(value)
    if not isinstance(value, str):
        return value
    found: dict[str, dict[str, str]] = {}
    while value:
        if not (match := _ONE_NODE.match(value)):
            raise ValueError(_FORM)
        pairs = [[side.strip() for side in pair.split("=")] for pair in re.split("[,;]", match[2]) if pair.strip()]
        if match[1] in found or sorted(key for key, _ in pairs) not in _KEYS:
            raise ValueError(f"give each node once, with both its costs and no comma in a number; {_FORM}")
        found[match[1]], value = dict(pairs), value[match.end() :]
    return found


class CostCurve(TypedDict):
    """The cost per unit of time of replacing at each age."""

    age: list[float]
    estimate: list[float | None]
    lower: list[float | None]
    upper: list[float | None]


class ReplacementAnswer(TypedDict):
    """``age`` is None if the node should run to failure. Costs are per unit of time, and ``saving`` is a share.

    ``cost_rate_without`` is the cost that the saving is measured from: that of running to failure, or under minimal
    repair that of mending a part of the best age for as long again. ``chance_some_age_pays`` is the probability that
    a planned replacement would pay at some age, if the curve were known. With a forecast, ``parts_used`` and
    ``failures`` are those of the units in service under this policy.
    """

    planned: float
    failure: float
    age: float | None
    cost_rate: Estimate
    cost_rate_without: Estimate
    saving: Estimate
    chance_it_pays: float
    chance_some_age_pays: float
    curve: CostCurve
    age_stated: NotRequired[bool]
    parts_used: NotRequired[Count]
    failures: NotRequired[Count]


class Replacement(Question):
    """Each node that is named gains a :class:`ReplacementAnswer`. Its age minimises the posterior mean cost rate."""

    needs = (Need.PAST_RECORDS,)
    replace: Annotated[dict[str, Costs], BeforeValidator(_as_costs)] = flag(
        {},
        "NODE:planned=C,failure=C",
        "The best age at which to replace a node, given the two costs; add age=T to set it.",
    )

    def check(self, job: Job) -> None:
        structure = job.structure
        if job.table.repair == PARTIAL:
            raise InputError("--replace weighs new parts against mended ones, so it cannot take --repair partial.")
        for name, node in zip(self.replace, nodes_named(structure, self.replace, "--replace"), strict=True):
            if not job.ageing_parts[list(structure.membership[node])].any():
                raise InputError(f"--replace names {quote(name)}, which does not age. Name a part that does.")

    def answer(self, posterior: Posterior) -> Answer:
        job, found, warnings = posterior.job, {}, []
        identified = posterior.curves(job.times).identified.any(axis=1)
        lives = posterior.drawn_lives
        mean_lives = None if job.table.repair == MINIMAL else lives.mean_lives()
        for name, costs in self.replace.items():
            node = job.structure.nodes.index(name)
            found[node] = _best_policy(job, lives, node, costs, None if mean_lives is None else mean_lives[node])
            _add_demand(found[node], posterior, node)
            if not identified[node]:
                warnings.append(
                    f"The records do not determine the curve of {name}, so the advice on replacing it comes from "
                    "the prior. Do not act on it."
                )
            elif (age := found[node]["age"]) is not None and age > job.table.end and not job.options.stress:
                warnings.append(
                    f"The age at which to replace {name}, {age:,.6g}, lies past the records, which end at "
                    f"{job.table.end:,.6g}. It rests on the model's form."
                )
        return Answer(nodes={"replacement": found}, warnings=warnings)


def _add_demand(policy: ReplacementAnswer, posterior: Posterior, node: int) -> None:
    """Add to a policy for one part what it would use within a forecast, if one is asked for."""
    job, part = posterior.job, posterior.structure.same_as[node]
    if (forecast := Forecast.of(job)) is None or policy["age"] is None or part >= len(job.structure.components):
        return
    horizon = forecast.horizon(job)
    if horizon / policy["age"] > limits.RENEWALS:
        raise InputError(
            f"At the age of {policy['age']:,.6g}, each {quote(job.structure.nodes[node])} would be replaced over "
            f"{limits.RENEWALS:,} times in the forecast, which is the limit. Give a shorter horizon."
        )
    kept = AGE_KEPT.get(job.table.repair or "", 0.0)
    counts = followed(posterior, part, np.array([0.0, horizon]), forecast.warranty, kept, policy["age"])[..., 0].T
    failures, used = counts_of(Futures(counts, counts, counts, []), job.options.level, with_stock=True)
    policy["failures"], policy["parts_used"] = plain(failures), plain(used)


def _tails(lives: DrawnLives, node: int, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    up, down = np.concatenate(
        [lives.node_tails(node, some) for some in np.split(ages, range(AGES, len(ages), AGES))], -1
    )
    return up, down


def _cost_rates(
    lives: DrawnLives, node: int, costs: Costs, ages: np.ndarray, mean_life: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """By draw and age: the cost rate of replacing at that age, and the cost rate that it is held against.

    ``mean_life`` is the node's by draw, or None under minimal repair. The ages must rise in small steps.
    """
    from sysrel_jax.methods.drawn_lives import cumulative_hazard

    up, down = _tails(lives, node, ages)
    if mean_life is None:
        # Where reliability underflows the hazard is unknown but vast, and must neither be infinite nor level off.
        vast = limits.MENDINGS * 2 * np.maximum(ages / ages[np.isfinite(np.log(up)).sum(axis=1) - 1, None], 1.0) ** 2
        hazard, twice = cumulative_hazard(up, down), cumulative_hazard(*_tails(lives, node, 2 * ages))
        hazard = np.where(np.isfinite(hazard), hazard, vast)
        further = np.where(np.isfinite(twice), twice - hazard, 3 * vast)
        return (costs.planned + costs.failure * hazard) / ages, costs.failure * further / ages
    between = _tails(lives, node, (ages[1:] + ages[:-1]) / 2)[0]
    areas = (up[:, :-1] + 4 * between + up[:, 1:]) * np.diff(ages) / 6  # Simpson's rule
    used = np.cumsum(np.hstack([ages[0] * up[:, :1], areas]), axis=1)
    cost = (costs.planned * up + costs.failure * down) / used
    return cost, np.broadcast_to(costs.failure / mean_life[:, None], cost.shape)


def _best_policy(
    job: Job, lives: DrawnLives, node: int, costs: Costs, mean_life: np.ndarray | None
) -> ReplacementAnswer:
    end, level = job.table.end or 1.0, job.options.level
    rough = _cost_rates(lives, node, costs, COARSE * end, mean_life)[0]
    near = [float(f"{age:.3g}") for age in FINE * (COARSE * end)[rough.mean(axis=0).argmin()]]
    near = near if costs.age is None else [*(FINE * costs.age), costs.age]
    ages = np.union1d(COARSE * end, near)
    cost, without = _cost_rates(lives, node, costs, ages, mean_life)
    best = int(np.where(np.isin(ages, costs.age or near), cost.mean(axis=0), np.inf).argmin())
    savings = 1 - cost / without
    interval = partial(median_and_limits, level=level, method="inverted_cdf")
    if costs.age is not None:
        pays: Any = True
    elif mean_life is None:
        pays = np.median(savings[:, best]) > WORTHWHILE
    else:
        pays = cost[:, best].mean() < (1 - WORTHWHILE) * without[:, best].mean()

    if pays:
        chosen, otherwise, centre = cost[:, best], without[:, best], ages[best]
    elif mean_life is None:  # with no replacement ever, the cost is that of mending over the ages of the records
        last = np.abs(ages - end).argmin()
        chosen = otherwise = cost[:, last] - costs.planned / ages[last]
        centre = end
    else:
        chosen = otherwise = without[:, best]
        centre = min(float(np.median(mean_life)), ages[-1])
    shown = np.unique(np.minimum(np.searchsorted(ages, CURVE * centre * (1 - 1e-9)), len(ages) - 1))
    return plain(
        costs.model_dump()
        | ({} if costs.age is None else {"age_stated": True})
        | {
            "age": ages[best] if pays else None,
            "cost_rate": interval(chosen),
            "cost_rate_without": interval(otherwise),
            "saving": interval(savings[:, best] if pays else np.zeros(1)),
            "chance_it_pays": np.mean(chosen < otherwise),
            "chance_some_age_pays": np.mean((savings > WORTHWHILE).any(axis=1)),
            "curve": {"age": ages[shown], **interval(cost[:, shown])},
        }
    )
