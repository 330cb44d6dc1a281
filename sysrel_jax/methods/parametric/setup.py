"""What a parametric method can use, and the choice of its engine and sampler."""

from typing import Literal

import numpy as np

from sysrel_jax.errors import InputError, Obstacle, quote, suggest
from sysrel_jax.estimators._parametric.factor_check import factors_multiply_to_whole
from sysrel_jax.estimators._parametric.model import KNOWN, Model
from sysrel_jax.estimators._parametric.sampling import QUADRATURE, Sampling, factors_of, has_parallel_item, samplers_of
from sysrel_jax.evidence.causes import confused_parts, suspects
from sysrel_jax.evidence.condense import Room, room_needed
from sysrel_jax.evidence.factors import factor_records, separable, separable_by_block
from sysrel_jax.evidence.table import Table
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.samplers import SAMPLERS
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.methods.base import Effort
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric.em import WeibullEM, suits_em
from sysrel_jax.methods.parametric.method import ORDERS, Parametric, model_for
from sysrel_jax.methods.runtime import precise
from sysrel_jax.structure.diagram import diagram

ACCEPTED = (
    "--band hpd", "--band quantile", "--base-prior", "--sampler", "--limited", "--stress", "--pool", "--forecast",
    "a known part", "a range for the shape", "a component's family",
)  # fmt: skip
#: Importance sampling is tried up to this many unknowns. With more, too few of its draws are effective.
IMPORTANCE_SIZE = 12
#: Slowly mixing chains are run again only up to this many rows times parts.
SMALL = 20_000
#: The draws of a fit and of a study. A study of one part by quadrature needs fewer, since they are evenly spread.
DRAWS = {Effort.FULL: 4000, Effort.BANDS: 1000, Effort.POINT: 1000}
#: Their lattice is best near a Fibonacci number: 56 give a mean within 1.5% of a posterior sd, and 64 within 2%.
EVEN_DRAWS = {Effort.FULL: 4000, Effort.BANDS: 512, Effort.POINT: 56}


def set_up_parametric(family: str, job: Job, effort: Effort) -> Parametric:
    """EM where the fitted prior is asked for and the likelihood suits it; otherwise the general engine."""
    options, table, structure = job.options, job.table, job.structure
    if options.sampler not in ("auto", *SAMPLERS):
        raise InputError(
            f"Options: sampler is {quote(options.sampler)}. {suggest(options.sampler, ['auto', *SAMPLERS])}"
        )
    by_em = family == "weibull" and options.engine != "joint" and job.base_prior == "fitted"
    by_em = by_em and (options.asks_for_em or suits_em(job))
    job.accept_only(
        family, *ACCEPTED, *["--prior-variance"] * by_em, *["--engine"] * (by_em or options.engine == "joint")
    )
    model = model_for(family, job)
    _check_rows(job, model)
    if by_em:
        return WeibullEM.check(job, model, effort)
    diagram(structure, structure.vertices[len(structure.components) :] or (0,))  # refuses one that is too large

    records, full = table.records, effort is Effort.FULL
    how = _sampling(job, model, _factors(job), full)
    with precise():
        if not factors_multiply_to_whole(model, how, records):
            how = _sampling(job, model, "whole", full)
    size = _largest_factor(model, how.factors)
    even = samplers_of(model, how) == {QUADRATURE} and (len(model.parts) == 1 or effort is Effort.POINT)
    draws = options.draws or (EVEN_DRAWS if even else DRAWS)[effort]
    how = how._replace(draws=-(-draws // how.chains) * how.chains, warmup=int(np.clip(draws // 10, 150, 400)))
    small = min(len(records.time), (how.room.points or SMALL) * how.room.order) * size <= 2 * SMALL
    how = how._replace(patient=full and small and not options.draws and not confused_parts(structure, records))
    conditions = options.survived, options.without
    return Parametric(structure, effort, how.draws, options.band, family, model, how, job.base_prior, *conditions)


def _largest_factor(model: Model, factors: str) -> int:
    return max(model.of_factor(factor).size for factor in factors_of(model.structure, factors))


def _sampling(job: Job, model: Model, factors: Literal["parts", "blocks", "whole"], full: bool) -> Sampling:
    """The sampler and the shortcuts for some factors. The numbers of draws are yet to be filled in."""
    automatic = "importance" if _largest_factor(model, factors) <= IMPORTANCE_SIZE else "nuts"
    sampler = automatic if job.options.sampler == "auto" else job.options.sampler
    quadrature = _right_censored(job, factors) if job.options.sampler == "auto" else frozenset()
    return Sampling(sampler, 0, 4, 0, job.table.items, _room(job, factors, full), factors, quadrature)


def _check_rows(job: Job, model: Model) -> None:
    """Refuse what no parametric model can use."""
    table, structure, records = job.table, job.structure, job.table.records
    if not model.size:
        raise Obstacle("every part is known, so there is nothing to estimate", "Use sysrel structure --mission-time T.")
    table.obstruct(
        records.failed & (records.last == 0),
        "a failure at time 0 has no likelihood under a parametric model",
        "Give an interval that ends at the first check (time 0, time_end), or use --method dirichlet.",
    )
    known = np.flatnonzero(model.flags(lambda part: part.family == KNOWN))
    table.obstruct(
        np.isin(np.array(structure.same_as)[records.item], known),
        "this row tests a known part, whose curve no test can change",
        "Remove the row, or state that part's figure as a guess.",
    )
    ages = model.flags(lambda part: not part.ageless)
    if table.ageless:
        table.obstruct(
            (np.array(structure.membership) & ages).any(axis=1)[records.item],
            "this pass/fail test has no age, but its item holds a part that ages",
            'Add a column of ages, or give each of its parts family = "one-shot" in a model file.',
        )
    if not ages.all():
        suspected = suspects(structure, records)[1]
        table.obstruct(
            records.failed
            & (np.where(records.interval, records.time, records.last) > 0)
            & ~(suspected & ages).any(axis=1),
            "this failure has an age, but its cause does not age: such a part fails from the start or never",
            "Give it as a pass/fail test, with time 0 and the age as time_end.",
        )
        never = model.flags(lambda part: part.known == Fixed(1.0))
        table.obstruct(
            records.failed & ~(suspected & ~never).any(axis=1),
            "this failure is blamed on a part whose reliability is stated as 1",
            "Correct the cause or the reliability.",
        )


def _factors(job: Job) -> Literal["parts", "blocks", "whole"]:
    """The finest factors that the rows allow."""
    structure, table, options = job.structure, job.table, job.options
    if options.engine == "joint":
        return "whole"
    if not table.has(~separable(structure, table.records)):
        return "parts"
    # Chains are compiled once for each form of block, which costs more than running them on the whole.
    return (
        "whole" if options.sampler == "nuts" or table.has(~separable_by_block(structure, table.records)) else "blocks"
    )


def _right_censored(job: Job, factors: str) -> frozenset[int]:
    """The components whose own rows are all exact or running, from age 0."""
    structure, records = job.structure, job.table.records
    items = set(np.unique(records.item[(records.interval | records.late) & (records.count > 0)]))
    items |= {item for item in job.table.items if factors == "parts" and has_parallel_item(structure, [item])}
    others = np.array(structure.membership)[sorted(items)].any(axis=0)
    return frozenset(() if factors == "whole" else np.flatnonzero(~others).tolist())


def _room(job: Job, factors: str, full: bool) -> Room:
    """Room for the classes of terms of any one factor."""
    structure, table, records = job.structure, job.table, job.table.records
    levels = 1 if records.stress is None else len(np.unique(records.stress, axis=0))
    rooms = []
    if factors != "whole":  # single parts, whose classes are only outcomes and levels of stress
        censored_left = table.has(records.interval) or has_parallel_item(structure, table.items)
        spans = 0 if records.time_end is None else room_needed(evidence_of(structure, records, shares=False), 0).spans
        rooms.append(Room(levels * (2 + censored_left), levels * table.has(records.late), spans, 0, ORDERS[0]))
    for factor in factors_of(structure, factors):
        if factors == "whole" or len(factor.members) > 1 or factor.structure.repeated:
            rows = records if factors == "whole" else factor_records(structure, records, *factor[1:], left=False)
            own = Table(rows, factor.structure, table.origin)
            needed = room_needed(evidence_of(own.structure, rows), ORDERS[0])
            rooms.append(needed if full else _room_for_any_cause(own, needed, levels))
    points, entries, spans, shares, order = np.max(np.array(rooms), axis=0).tolist()
    return Room(points, entries, _rounded(spans), _rounded(shares), order)


def _room_for_any_cause(table: Table, needed: Room, levels: int) -> Room:
    """A study's rows only show the kinds of row that can occur, so there every cause gets room."""
    structure, records = table.structure, table.records
    sizes = [len(structure.members(structure.vertices[item])) for item in table.items]
    masked = table.has(records.failed & (records.cause < 0))
    causes = sum(2 ** min(size, 20) - 1 if masked else size for size in sizes)
    intervals = len(np.unique(records.last[records.interval & (records.count > 0)]))
    shares = intervals * causes * levels if needed.shares or (masked and intervals) else 0
    only_intervals = intervals and not table.has(records.failed & ~records.interval)
    return needed._replace(points=max(levels * (2 * len(sizes) + (0 if only_intervals else causes)), 1), shares=shares)


def _rounded(count: int | None) -> int | None:
    """Up to three or four times a power of two, so that similar tables share compiled code."""
    if not count or count <= 4:
        return count
    step = 2 ** ((count - 1).bit_length() - 2)
    return -(-count // step) * step
