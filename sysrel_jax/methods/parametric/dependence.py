"""What a parametric fit reports of its shared groups, and the warnings that go with them."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from sysrel_jax.errors import quote
from sysrel_jax.evidence.causes import suspects
from sysrel_jax.methods.parametric.findings import Findings
from sysrel_jax.methods.particulars import ParameterSummary, SharedSummary
from sysrel_jax.model.laws.sharing import SHARED
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.structure.groups import Group
from sysrel_jax.structure.sharing import first_member, parts_of
from sysrel_jax.structure.units import causes_inside

#: The records add nothing to a range if the posterior keeps this share of its sd, and moves by less than the rest.
KEPT = 0.8
#: Records are suspected of not naming a common cause once this many failures could have been its doing.
UNNAMED = 5


def describe_groups(fit: Findings) -> dict[str, SharedSummary]:
    """By group: its ``parts``, its factor as an interval, and the ``source`` of that: stated, prior or records."""
    structure, found = fit.job.structure, dict[str, SharedSummary]()
    for group in structure.groups:
        draws = fit.estimate.factors[group.name]
        factor = fit.estimate.interval(draws, fit.job.options.level)._asdict()
        first = first_member(structure, group)
        if first in fit.maximum.model.learns:
            factor["mle"] = special_functions().expit(fit.maximum.values[SHARED][first])
        found[group.name] = {"parts": parts_of(structure, group.name), "source": _source(fit, group)}
        found[group.name][group.kind] = cast(ParameterSummary, factor)
    return found


def _source(fit: Findings, group: Group) -> str:
    if not group.is_learned:
        return "stated"
    first, beliefs = first_member(fit.job.structure, group), fit.estimate.beliefs
    scores = (fit.estimate.values[SHARED][:, first] - beliefs["shared_centre"][first]) / beliefs["shared_spread"][first]
    return "prior" if scores.std() > KEPT and abs(scores.mean()) < 2 * (1 - KEPT) else "records"


def dependence_warnings(fit: Findings) -> Iterator[str]:
    """Factors that rest on an assumption, and common causes that the records never name."""
    structure, records = fit.job.structure, fit.job.table.records
    names_causes = fit.job.table.has(records.failed & (records.cause >= 0))
    only_one_level = len(fit.job.table.items) == 1 and fit.estimate.model.traits.estimated.any()
    for group in structure.groups:
        what, source = f"{group.kind.replace('_', ' ')} of {quote(group.name)}", _source(fit, group)
        if isinstance(group.factor, tuple) and source == "prior":
            yield (
                f"The records add nothing to the range of {group.factor[0]:g} to {group.factor[1]:g} for the {what}. "
                "The limits carry its doubt, and are only as good as that range."
            )
        elif source == "records" and not (group.is_cause and names_causes) and only_one_level:
            yield (
                f"The records tell the {what} only through the form of the curves. Treat it as an assumption: state "
                "it, and try others with --vary. Tests of the parts alone would help to fix it."
            )
    inside = causes_inside(structure)
    for cause, group in enumerate(structure.shocks, len(structure.components)):
        members = structure.parts_in(group)
        possible = records.failed & inside[records.item, cause]
        on_members = possible & np.isin(records.cause, members)
        named = possible & suspects(structure, records)[1][:, members].any(axis=1) & ~on_members
        if records.count @ on_members >= UNNAMED and not records.count @ named:
            part = structure.components[members[0]]
            yield (
                f"No failure is blamed on {quote(group.name)}, so all those of its members count as independent ones. "
                f"If common-cause failures were logged under the part's name, write the cause as {part}|{group.name}."
            )
