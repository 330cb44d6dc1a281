"""A fit by groups against a single fit of each group's rows."""

import numpy as np

import sysrel_jax as sr
from experiments.random_models.case import DRAWS, Case, Mismatch, expect_close
from experiments.random_models.check_density import EFFECTIVE_SHARE, ROUNDING, STANDARD_ERRORS, check_posterior
from experiments.random_models.check_questions import MODEST
from experiments.random_models.generate import TYPICAL_AGE, pick, random_rows
from experiments.random_models.model import table_of


def check_groups(case: Case, rng: np.random.Generator) -> None:
    """Beside a second lot, which may hold only returns or only survivors, each lot gets what it would get alone."""
    outcomes = pick(rng, [(True, False), (True, False), (True,), (False,)])
    other = [row for row in random_rows(rng, case.model) if row.failed in outcomes]
    lots = {"first": case, "second": Case(case.model, other or case.rows)}
    table = table_of([row for lot in lots.values() for row in lot.rows])
    table["lot"] = [name for name, lot in lots.items() for _ in lot.rows]
    age = TYPICAL_AGE / 3
    groups = sr.fit_groups(table, case.model.text, by="lot", at=[age], **case.options)
    for name, lot in lots.items():
        has_failure = any(row.failed for row in lot.rows)
        try:
            alone = lot.fit(at=[age])
        except sr.InputError:
            alone = None
        if (name in groups) != (alone is not None or not has_failure):
            raise Mismatch(f"groups: the {name} lot is {'fitted' if name in groups else 'refused'}, but not alone")
        if name in groups:
            check_posterior(lot, groups[name])
        if alone is not None:
            _compare(groups[name], alone, age)


def _compare(grouped: sr.Fit, alone: sr.Fit, age: float) -> None:
    for node, draws in alone.draws([age]).items():
        own = grouped.draws([age])[node]
        noise = STANDARD_ERRORS * np.sqrt((draws.var() + own.var()) / (EFFECTIVE_SHARE * DRAWS))
        expect_close(f"groups: reliability of {node}", own.mean(), draws.mean(), noise + ROUNDING)
    # The two bounds are compared by their ranks among the draws, whose Monte Carlo error is binomial.
    bounds = [fit.require(MODEST, age)["lower"] for fit in (grouped, alone)]
    ranks = [np.mean(alone.draws([age])["system"] < bound) for bound in bounds]
    expect_close("groups: rank of the bound", *ranks, STANDARD_ERRORS * np.sqrt(2 * 0.05 / (EFFECTIVE_SHARE * DRAWS)))
