"""A row is a time of operation and the number of failures in it, which is all that a constant rate depends on."""

from dataclasses import replace

import numpy as np

from sysrel_jax.io.tables.layouts.base import Match, Units, allow_flags, expand, missing, numbers, tally
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.unit_names import read_names

ROW = "a time of operation, and the number of failures in it"
#: Rows are said to differ below this p-value. The test takes only those that expect at least a failure.
_SIGNIFICANT = 0.01
#: A row's failures take up this share of its time. The rest is one running unit for each so many failures, so that the
#: records end at about that many mean lives, which is where the default times and plots should end.
_EARLY, _PER_RUNNING = 1e-3, 3


def match(roles: Roles) -> Match:
    """No table is taken for this layout by its headers, which are also those of failures counted at an age."""
    return Match.NO


def read(roles: Roles) -> Rows:
    """Lives that have the same failures and the same total time, and so the same likelihood at a constant rate.

    The failures come almost at once, and running units hold the rest of the time. Were they all failures of one age,
    a fit would rightly find that no constant rate explains them.
    """
    allow_flags(roles, "exposure", "time", "status", "count", "unit")
    failed = tally(roles, "failed", "failed", named="status" if "status" in roles.found else "count")
    if failed is None:
        raise missing(roles, "the number of failures in each row's time", "failures")
    if "cause" in roles.found:
        raise roles.error(
            f"{roles.found['cause']} divides the failures by cause, which would count the "
            "same running time more than once. Name it with --item, give --system, and give every part a row for all "
            "the time that it ran, with or without failures."
        )
    time_column = roles.time()
    for column in [*roles.free, *filter(None, [roles.found.get("count")])]:
        if column.holds_numbers and (column.tally or column not in roles.free):
            raise roles.error(
                f"{column} may count units. {time_column} must hold the "
                "running time of all a row's units together. Once it does, name the other column with --ignore."
            )
    time, failures = roles.ages(time_column), numbers(roles, failed)
    time_column.refuse((time == 0) & (failures > 0), "but failures need some running time. Correct one of the two.")
    if not roles.found.keys() & {"item", "by"} and not roles.stresses:
        roles.warnings += _unlike_rows(roles, time, failures)
    roles.notes.append("Failures over running time say nothing of age, so the failure rate is taken as constant.")
    to_failures, running = np.where(failures > 0, _EARLY * time, 0.0), np.maximum(np.ceil(failures / _PER_RUNNING), 1)
    kinds = [
        Units(True, failures, to_failures / np.maximum(failures, 1)),
        Units(False, running, (time - to_failures) / running),
    ]
    exposed = np.column_stack([np.zeros(len(time), bool), _first_rows(roles)])[np.column_stack([failures, running]) > 0]
    return replace(expand(roles, kinds), exposed=exposed)


def _first_rows(roles: Roles) -> np.ndarray:
    """Whether each row is the first of its unit, item and group. With no column of units, every row is."""
    if "unit" not in roles.found:
        return np.ones(len(roles.sheet), bool)
    keys = [read_names(roles.found["unit"]).rows]
    keys += [roles.found[role].words[1] for role in ("item", "by") if role in roles.found]
    first = np.unique(np.column_stack(keys), axis=0, return_index=True)[1]
    return np.isin(np.arange(len(roles.sheet)), first)


def _unlike_rows(roles: Roles, time: np.ndarray, failures: np.ndarray) -> list[str]:
    """A warning if the rows' rates differ by more than chance, by Pearson's test."""
    from scipy.special import chdtrc

    expected = time * failures.sum() / (time.sum() or 1.0)
    rows = np.flatnonzero(expected >= 1)
    excess = (failures[rows] - expected[rows]) / np.sqrt(expected[rows])
    if len(rows) < 2 or (p_value := chdtrc(len(rows) - 1, excess @ excess)) >= _SIGNIFICANT:
        return []
    worst = int(rows[excess.argmax()])
    return [
        f"The rows' failure rates differ by more than chance (p = {p_value:.1g}), so the limits are too narrow. The "
        f"worst is {roles.sheet.origin.row(worst)}, with {failures[worst]:,.0f} failures where {expected[worst]:,.1f} "
        "were expected."
    ]
