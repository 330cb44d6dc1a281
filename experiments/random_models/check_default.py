"""The default verdict: its bound falls with age, ends with the records, and owes nothing to any other question."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.random_models.case import DRAWS, Case, Mismatch
from experiments.random_models.generate import TYPICAL_AGE, pick
from experiments.random_models.model import AGELESS, table_of
from experiments.random_models.private import default_limits

#: A limit may rise by this much, which is the precision of the search for an equivalent test.
ROUNDING = 1e-6


def _options(case: Case, rng: np.random.Generator) -> dict[str, Any]:
    """No method. What is known or does not age stays stated, and in half the models so does one part's family."""
    parts = case.model.parts
    kept = pick(rng, [None] * len(parts) + list(parts))
    stated = {
        name: prior
        for name, prior in case.model.priors().items()
        if name == kept or parts[name].known or parts[name].family in AGELESS
    }
    return {"prior": stated, "draws": DRAWS}


def check_bound_falls(case: Case, rng: np.random.Generator) -> None:
    """At the records' own ages and between them. Past them all, a system of which nothing is stated has no bound."""
    options, recorded = _options(case, rng), np.array([row.time for row in case.rows if row.time > 0] or [TYPICAL_AGE])
    ages = np.sort(np.concatenate([rng.choice(recorded, 5) * shift for shift in (0.999, 1, 1.001)]))
    limits = default_limits(table_of(case.rows), case.system, np.append(ages, 1e3 * recorded.max()), **options)
    if limits is None:
        return
    lower, upper = limits.T
    if not (np.diff(lower) <= ROUNDING).all():
        raise Mismatch(f"default bound: it rises with age, in {lower.round(5).tolist()}")
    if not ((lower >= 0) & (lower <= upper + ROUNDING) & (upper <= 1)).all():
        raise Mismatch(f"default bound: the limits are {limits.round(5).tolist()}")
    if not options["prior"] and lower[-1] > 0:
        raise Mismatch(f"default bound: it is {lower[-1]:.4g} far past the records")


def check_questions_change_nothing(case: Case, rng: np.random.Generator) -> None:
    """The verdict and the curves are the same with other questions, and from a saved fit."""
    options, table = _options(case, rng), table_of(case.rows)
    required = pick(rng, [0.1, 0.5, 0.9]), TYPICAL_AGE * pick(rng, [0.1, 0.5, 3])
    others = {"forecast": TYPICAL_AGE, "b_life": [90]}
    alone = sr.fit(table, case.system, require=required, **options).to_dict()
    with tempfile.TemporaryDirectory() as folder:
        sr.fit(table, case.system, **options).save(path := Path(folder, "fit.json"))
        rivals = {"from a saved fit": sr.load(path).ask(require=required, **others)}
    rivals["with a forecast"] = sr.fit(table, case.system, require=required, **others, **options)

    def decided(summary: dict[str, Any]) -> list[Any]:
        curves = [[node[key] for key in ("reliability", "lower", "upper")] for node in summary["nodes"].values()]
        return [curves, *(summary["requirement"][key] for key in ("lower", "upper")), summary["requirement"]["verdict"]]

    for how, rival in rivals.items():
        (*found, verdict), (*wanted, own_verdict) = decided(rival.to_dict()), decided(alone)
        pairs = zip(found, wanted, strict=True)
        if verdict != own_verdict or not all(np.allclose(a, b, rtol=0, atol=1e-9) for a, b in pairs):
            raise Mismatch(f"default verdict: it changes {how}, from {wanted[1:]} to {found[1:]}")
