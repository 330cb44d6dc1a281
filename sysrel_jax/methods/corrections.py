"""What has been corrected since earlier stored formats, and which stored work each correction touches.

No copy of a corrected method is kept. Stored results open as they were, with a warning if a fault spoiled them, and
new questions get the present methods.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sysrel_jax.errors import listing, quote
from sysrel_jax.evidence.causes import suspects
from sysrel_jax.evidence.factors import block_factors
from sysrel_jax.methods.dirichlet import Dirichlet
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.methods.options import Options
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.methods.temperatures import misread_temperatures
from sysrel_jax.model.priors import cut_orders, shares_added_failures
from sysrel_jax.posterior.conjugate import is_conjugate

#: The format of the fits and study folders that are written now. It also names the methods that made their results.
FORMAT = 4


def migrated_options(options: Options, made_in: int, method: str, engine: str | None) -> Options:
    """The options that mean today what a stored fit's meant in its own format."""
    if made_in > 1:
        return options
    changes: dict[str, Any] = {}
    if method != "beta-stacy":  # the other methods took this option, and ignored it
        changes["rule"] = "balanced"
    if method == "exponential":  # its limits were exact under any name
        changes["band"] = "default"
    if engine is not None:  # there was no calibrated prior, and the joint engine never split a likelihood
        changes |= {"base_prior": "fitted"} | ({"engine": "joint"} if engine == "joint" else {})
    return options.model_copy(update=changes)


def wrong_draws(method: Method | None, made_in: int) -> list[str]:
    """A warning if a format's draws for this set-up were not from its model at all."""
    if made_in != 2 or not isinstance(method, Parametric) or method.plan.factors != "blocks":
        return []
    model, names = method.model, method.structure.components
    spoiled = [
        names[j]
        for factor in block_factors(method.structure)
        for j in factor.members
        if len(factor.members) == 1 < len(factor.structure.units) and j in method.plan.quadrature
        if is_conjugate(model.alone(j).with_family("weibull"))
    ]
    if not spoiled:
        return []
    return [
        f"These stored results are wrong. The release that made them took the block of like units of "
        f"{listing(spoiled)} for a single unit, so its redundancy counted twice."
    ]


def has_older_prior(method: Method | None, made_in: int) -> bool:
    """Whether a format gave this set-up a more hopeful default prior, or more hopeful limits of its parts.

    That holds for redundant parts, for parts that share the added failure, under stress and in a limited population.
    """
    if made_in >= 4 or not isinstance(method, Parametric):
        return False
    model = method.model
    by_default = model.traits.prior == "calibrated"
    wrapped = (model.stresses or model.limited) and (by_default & model.traits.has_life).any()
    return bool(wrapped or (by_default & (cut_orders(model) > 1)).any()) or shares_added_failures(model)


def has_older_limits(method: Method | None, made_in: int) -> bool:
    """Whether a format took this set-up's limits from Dirichlet draws, which were too narrow for nested parts."""
    return (
        made_in < 3 and isinstance(method, Dirichlet) and method.effort is not Effort.POINT and method.band == "default"
    )


def misread_records(job: Job, made_in: int) -> list[str]:
    """Warnings of records that a format may have stored wrongly. Only reading the table again can mend them."""
    return [*misread_temperatures(job.table, job.options), *_misread_causes(job)] if made_in < 3 else []


def _misread_causes(job: Job) -> Iterator[str]:
    """A subsystem named as a cause was stored as all the units of its kinds of part, even those outside it."""
    structure, records, count = job.structure, job.table.records, len(job.structure.components)
    if not (structure.repeated or structure.shared):
        return
    blamed = suspects(structure, records)[1][records.failed & (records.item == structure.system)]
    for node in range(count, structure.system):
        vertex, members = structure.vertices[node], np.array(structure.membership[node])
        outside = [v for v in structure.beneath(structure.root, closed=[vertex]) if structure.gate(v) is None]
        if members[[structure.units[v] for v in outside]].any() and (blamed == members).all(axis=1).any():
            yield (
                f"If the table gave {quote(structure.nodes[node])} as a cause, this fit is wrong: the release that "
                "made it also blamed parts outside that subsystem. Fit the records again."
            )
