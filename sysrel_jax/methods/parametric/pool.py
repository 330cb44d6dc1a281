"""Pooling groups: the prior that they share, found part by part."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypedDict

import jax
import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.factors import has_parallel_item, own_records, separable
from sysrel_jax.evidence.history import PARTIAL
from sysrel_jax.evidence.records import Records, stack, take
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.methods.batches import by_length
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Method
from sysrel_jax.methods.parametric.maximum import MaximumLikelihood
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.methods.runtime import call, precise
from sysrel_jax.model.laws.lifetime import Lifetime
from sysrel_jax.posterior.pooling import pool_groups

#: With fewer groups than this, a spread cannot be told from the records.
LEAST_GROUPS = 5
#: A group stands out if its hazard lies this many sds from the typical group's: 99% on one side.
STANDS_OUT = 2.33

_pool = jax.jit(pool_groups, static_argnums=(0, 1))


class Normal(TypedDict):
    mean: float
    spread: float


class PartPool(TypedDict):
    """``log_hazard`` is a Weibull part's log cumulative hazard at ``age``, and another's standardised log life there.

    ``stand_out`` holds, for the groups that clearly differ from the typical one at their own ages, their ratio to it.
    """

    age: float
    log_shape: Normal
    log_hazard: Normal
    stand_out: dict[str, float]


def pooled_parts(
    method: Method, job: Job, groups: Mapping[str, Job]
) -> tuple[dict[str, PartSpec], dict[str, PartPool]]:
    """The parts' specs with the shared priors filled in, and those priors described. A guess is kept as it is."""
    _check(method, job, len(groups))
    assert isinstance(method, Parametric)
    structure, specs, found = job.structure, dict(job.parts), {}
    left = has_parallel_item(structure, job.table.items)
    rows = [group.merged_records for group in groups.values()]
    buckets = by_length([len(records.time) for records in rows])
    names, order = list(groups), [i for members in buckets.values() for i in members]
    whole = MaximumLikelihood(method.model, take(job.table.records, job.table.records.count > 0), "parts")
    centre = _central_stress(job.table.records)
    for block in whole.blocks:
        (j,), traits = block.members, block.model.laws[0].traits
        name = structure.components[j]
        if not traits.open_shape:
            continue
        model = replace(block.model, stresses=0)
        if model.size > 2:
            raise InputError(
                f"--pool shares only a shape and a scale, and {quote(name)} has more parameters. Leave it out."
            )
        with precise():
            best = block.maximum()
            sharpness = float(Lifetime(traits.family).sharpness(best.values)[0])
        if not best.exists:
            raise InputError(
                f"Even all the groups together cannot fix a curve for {quote(name)}, so it cannot be pooled. "
                "Give it a guess."
            )
        slopes = np.asarray(best.values["slopes"][0]) if len(centre) else np.zeros(0)
        log_age = _common_log_age(_at_stress(block.records, centre, slopes), sharpness)
        log_scale = best.values["log_scale"][0] + slopes @ centre
        start = np.array([best.values["log_shape"][0], sharpness * (log_age - log_scale)])
        own = [_at_stress(own_records(structure, records, j, left), centre, slopes) for records in rows]
        stacked = [stack([own[i] for i in members], size) for size, members in buckets.items()]
        own_ages = np.array([_common_log_age(own[i], sharpness, log_age) for i in order])
        pool = call(_pool, model, method.plan.capacity, stacked, log_age, own_ages, start)

        (shape, hazard), spreads = pool.means, pool.spreads
        numbers = math.exp(log_age), math.exp(shape), float(spreads[0]), math.exp(hazard), float(spreads[1])
        shared = {"pooled": numbers, "pooled_at": tuple(centre.tolist()) or None}
        specs[name] = specs.get(name, PartSpec()).model_copy(update=shared)
        clear = np.abs(pool.gaps) > STANDS_OUT * pool.gap_sds
        standing = {names[order[i]]: math.exp(pool.gaps[i]) for i in np.argsort(-np.abs(pool.gaps)) if clear[i]}
        found[name] = PartPool(
            age=numbers[0],
            log_shape={"mean": shape, "spread": spreads[0]},
            log_hazard={"mean": hazard, "spread": spreads[1]},
            stand_out=standing,
        )
    if not found:
        raise InputError("--pool shares the shape and scale of parts without a guess, and there is none. Leave it out.")
    return specs, found


def _central_stress(records: Records) -> np.ndarray:
    """The mean stress of the failures, at which the records fix the life whatever the slopes. Empty without stress."""
    if records.stress is None:
        return np.zeros(0)
    return np.average(records.stress, axis=0, weights=records.count * (records.failed | ~records.failed.any()))


def _at_stress(records: Records, stress: np.ndarray, slopes: np.ndarray) -> Records:
    """Rows without stresses, whose ages are those that would wear a part as much at one stress."""
    if records.stress is None:
        return records
    stretch = np.exp((stress - records.stress) @ slopes)
    ages = {name: getattr(records, name) for name in ("time", "time_end", "entry")}
    return records._replace(stress=None, **{name: age * stretch for name, age in ages.items() if age is not None})


def _common_log_age(records: Records, sharpness: float, otherwise: float = 0.0) -> float:
    """The mean log age of the hazard met, at which the records fix the hazard whatever the shape."""
    rows = take(records, (records.last > 0) & (records.count > 0))
    if not len(rows.time):
        return otherwise
    x = np.log(rows.last)
    return float(np.average(x, weights=rows.count * np.exp(sharpness * (x - x.max()))))


def _check(method: Method, job: Job, groups: int) -> None:
    options = job.options
    if not isinstance(method, Parametric):
        raise InputError(f"The {method.name} method cannot use --pool. Leave it out, or use --method weibull.")
    if groups < LEAST_GROUPS:
        raise InputError(
            f"--pool needs at least {LEAST_GROUPS} groups to tell their spread, and there are {groups}. Leave it out."
        )
    for name, given in {
        "--limited": options.limited,
        "--repair partial": job.table.repair == PARTIAL,
        "--method average": options.method == "average",
        "a spline": method.model.traits.flexible.any(),
        "--base-prior fitted": job.base_prior == "fitted",
        "--engine": options.engine != "auto",
    }.items():
        if given:
            raise InputError(f"--pool cannot be combined with {name}. Leave one of the two out.")
    of_one_part = np.array(job.structure.same_as)[job.table.records.item] < len(job.structure.components)
    job.table.refuse(
        ~(separable(job.structure, job.table.records) | of_one_part),
        "--pool fits each part alone, so it needs tests of parts, or of plain series or parallel blocks with exact "
        "times and known causes. This row is neither. Leave --pool out.",
    )
