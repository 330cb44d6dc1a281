"""What a parametric method can use, and the choice of its engine and sampler."""

import numpy as np

from sysrel_jax.errors import InputError, Obstacle, quote, suggest
from sysrel_jax.estimators._parametric.model import KNOWN, Model
from sysrel_jax.estimators._parametric.posterior import Sampling, has_parallel_item, is_conjugate
from sysrel_jax.evidence.causes import confused_parts, separable, suspects
from sysrel_jax.evidence.condense import Room, room_needed
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.samplers import SAMPLERS
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.methods.base import Effort
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric.em import WeibullEM, suits_em
from sysrel_jax.methods.parametric.method import ORDERS, Parametric, model_for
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
EVEN_DRAWS = {Effort.FULL: 4000, Effort.BANDS: 512, Effort.POINT: 96}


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
    # The first release's joint engine never separated the parts, and a study that it began goes on likewise.
    separate = options.engine != "joint" and job.edition > 1 and not table.has(~separable(structure, records))
    censored_right = not (table.has(records.interval | records.late) or has_parallel_item(structure, table.items))
    size = max(model.alone(j).size for j in range(len(model.parts))) if separate else model.size
    automatic = "importance" if size <= IMPORTANCE_SIZE and job.edition > 1 else "nuts"
    sampler = automatic if options.sampler == "auto" else options.sampler
    quadrature = separate and censored_right and options.sampler == "auto"
    how = Sampling(sampler, 0, 4, 0, table.items, _room(job, separate, full), separate, quadrature)

    even = all(is_conjugate(model, part, how) for part in model.parts) and (
        len(model.parts) == 1 or effort is Effort.POINT
    )
    draws = options.draws or (EVEN_DRAWS if even else DRAWS)[effort]
    how = how._replace(draws=-(-draws // how.chains) * how.chains, warmup=int(np.clip(draws // 10, 150, 400)))
    small = min(len(records.time), (how.room.points or SMALL) * how.room.order) * len(structure.units) <= SMALL
    how = how._replace(patient=full and small and not options.draws and not confused_parts(structure, records))
    conditions = options.survived, options.without
    return Parametric(structure, effort, how.draws, options.band, family, model, how, job.base_prior, *conditions)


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


def _room(job: Job, separate: bool, full: bool) -> Room:
    """Room for a fit's own classes of terms. A study's rows only show the kinds, so there every cause gets room."""
    structure, records = job.structure, job.table.records
    levels = 1 if records.stress is None else len(np.unique(records.stress, axis=0))
    if separate:
        censored_left = job.table.has(records.interval) or has_parallel_item(structure, job.table.items)
        spans = 0 if records.time_end is None else room_needed(evidence_of(structure, records, shares=False), 0).spans
        return Room(levels * (2 + censored_left), levels * job.table.has(records.late), _rounded(spans), 0, ORDERS[0])
    needed = room_needed(evidence_of(structure, records), ORDERS[0])
    if not full:
        sizes = [len(structure.members(structure.vertices[item])) for item in job.table.items]
        masked = job.table.has(records.failed & (records.cause < 0))
        causes = sum(2 ** min(size, 20) - 1 if masked else size for size in sizes)
        exact = job.table.has(records.failed & ~records.interval)
        intervals = len(np.unique(records.last[records.interval])) + (needed.spans or 0) * (records.entry is not None)
        shares = intervals * causes * levels if needed.shares or (masked and intervals) else 0
        needed = needed._replace(points=levels * (exact * causes + 2 * len(sizes)), shares=shares)
    return needed._replace(spans=_rounded(needed.spans), shares=_rounded(needed.shares))


def _rounded(count: int | None) -> int | None:
    """Up to three or four times a power of two, so that similar tables share compiled code."""
    if not count or count <= 4:
        return count
    step = 2 ** ((count - 1).bit_length() - 2)
    return -(-count // step) * step
