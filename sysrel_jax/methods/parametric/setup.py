"""What a parametric method can use, and the choice of its engine and sampler."""

from contextlib import suppress

import numpy as np

from sysrel_jax.errors import Obstacle
from sysrel_jax.evidence.causes import suspects
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.parametric.em import WeibullEM, has_exact_failures
from sysrel_jax.methods.parametric.method import Parametric, model_for
from sysrel_jax.methods.runtime import precise
from sysrel_jax.model.model import Model
from sysrel_jax.posterior.curves import Conditions
from sysrel_jax.posterior.planning import FIT, STUDY_OF_MEANS, STUDY_WITH_BANDS, plan_for_rows
from sysrel_jax.structure.diagram import diagram

PURPOSES = {Effort.FULL: FIT, Effort.BANDS: STUDY_WITH_BANDS, Effort.POINT: STUDY_OF_MEANS}
_SWITCH = " For a switch that failed on demand, blame the part that called for the spare."


def set_up_parametric(family: str, job: Job, effort: Effort) -> Parametric:
    """EM where the fitted prior is asked for and the likelihood suits it; otherwise the general engine."""
    options, table, structure = job.options, job.table, job.structure
    by_em = family == "weibull" and options.engine != "joint" and job.base_prior == "fitted"
    if options.asks_for_em and not by_em:
        raise Obstacle(f"EM fits Weibull parts only, not {family} ones or by --engine joint", "Leave its options out.")
    model = model_for(family, job)
    _check_rows(job, model)
    if options.asks_for_em:
        return WeibullEM.of(job, model, effort)
    if by_em and has_exact_failures(table.records):
        with suppress(Obstacle):
            return WeibullEM.of(job, model, effort)
    diagram(structure, structure.vertices[len(structure.components) :] or (0,))  # refuses one that is too large

    with precise():
        plan = plan_for_rows(
            model, table.records, PURPOSES[effort], options.sampler, options.draws, options.engine == "joint", job.units
        )
    conditions = Conditions(options.survived, options.without, options.band)
    return Parametric(structure, effort, plan.draws, family, model, plan, job.base_prior, conditions)


def _check_rows(job: Job, model: Model) -> None:
    """Refuse what no parametric model can use."""
    table, structure, records = job.table, job.structure, job.table.records
    if not model.size:
        raise Obstacle("every part is known, so there is nothing to estimate", "Use sysrel structure --mission-time T.")
    at_once = "Give an interval that ends at the first check (time 0, time_end), or use --method dirichlet."
    if table.history is not None:  # a log has no intervals
        at_once = (
            "Give the age more exactly, such as half a day; or remove the row if the part never went into service."
        )
    table.obstruct(
        records.failed & (records.last == 0),
        "a failure at time 0 has no likelihood under a parametric model",
        at_once,
    )
    known = np.flatnonzero(~model.traits.estimated)
    table.obstruct(
        np.isin(np.array(structure.same_as)[records.item], known),
        "this row tests a known part, whose curve no test can change",
        "Remove the row, or state that part's figure as a guess.",
    )
    for vertex, _ in structure.standby if model.stresses else ():
        if len(structure.gates[vertex - len(structure.units)].inputs) > 2:
            holds = np.array([vertex in structure.beneath(top) for top in structure.vertices])
            table.obstruct(
                holds[records.item],
                "--stress cannot be combined with tests of a standby block of more than two units",
                "Keep only the tests of its parts, or leave --stress out.",
            )
    if records.steps is not None and structure.is_dependent:
        reason = "steps of stress cannot be combined with a shared group or a standby block"
        raise Obstacle(reason, "Fit the parts without it.")
    if table.wear is not None and model.traits.flexible.any():
        raise Obstacle("a spline takes no readings of wear", "Name another family.")
    ages = ~model.traits.ageless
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
            "Give it as a pass/fail test, with time 0 and the age as time_end."
            + (_SWITCH if structure.standby else ""),
        )
        never = np.array([law.known_curve == Fixed(1.0) for law in model.laws])
        table.obstruct(
            records.failed & ~(suspected & ~never).any(axis=1),
            "this failure is blamed on a part whose reliability is stated as 1",
            "Correct the cause or the reliability.",
        )
