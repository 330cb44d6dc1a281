"""The answers to a fit's questions against the oracle, on the fit's own draws of the parameters."""

import numpy as np
from scipy.optimize import brentq

import sysrel_jax as sr
from experiments.random_models import oracle
from experiments.random_models.case import DRAWS, Case, Mismatch, expect_close
from experiments.random_models.check_density import ROUNDING, STANDARD_ERRORS
from experiments.random_models.generate import TYPICAL_AGE, pick
from experiments.random_models.model import AGELESS, Block, Row, Unit, units_of
from experiments.random_models.private import central_draws, parameter_draws

LEVEL = 0.95
#: A requirement that any bound meets, so that no time goes on the search for the number of further tests.
MODEST = 1e-9
#: Outside plain series the cap depends on the other parts' means, for which the package uses an eighth of the draws.
CAP_ERROR = 0.15
#: The package shares failures among causes in 16 steps. A cause may be off by this share of all the failures.
CAUSE_ERROR = 0.01
#: The oracle's quadrature of a forecast errs by less than this share of all the failures.
FORECAST_POINTS, FORECAST_ERROR = 24, 0.002


def check_requirement(case: Case, fit: sr.Fit, rng: np.random.Generator) -> None:
    """The estimate and the gains are the oracle's. The bound passes neither the draws' nor what the survivors allow."""
    last_ages = [row.time for row in case.rows if not row.failed] or [TYPICAL_AGE]
    age = pick(rng, [0.2, 0.5, 0.7, 1.0, 1.0, 1.2]) * pick(rng, last_ages)
    answer, system = fit.require(MODEST, age, LEVEL), case.model.nodes["system"]
    laws = case.laws(central_draws(fit))
    central = oracle.reliability(system, oracle.chances_at(laws, age))
    noise = STANDARD_ERRORS * central.std() / np.sqrt(DRAWS)  # the package may multiply independent parts' means
    expect_close("estimate", answer["estimate"], central.mean(), noise + ROUNDING)
    draws = oracle.reliability(system, oracle.chances_at(case.laws(parameter_draws(fit)), age))
    if np.mean(draws < answer["lower"] - ROUNDING) > 1 - LEVEL + 1 / DRAWS:
        raise Mismatch(f"bound: {answer['lower']:.4f} at {age:g} passes more than a twentieth of the draws")

    means, improved = _means(oracle.chances_at(laws, age)), _means(_improved(laws, age))
    for name in case.components:
        found = answer["components"][name]["gain_if_doubled"]
        expect_close(f"gain of {name}", found, _gain(system, means, improved, name), ROUNDING)
        if answer["met"] and _never_failed(case, name):
            allowed = _survivors_allow(case, means, name, age)
            in_series = all(_ends_alone(system, unit) for unit in units_of(system))
            if answer["lower"] > allowed ** (1 if in_series else 1 - CAP_ERROR) + 1e-6:
                raise Mismatch(
                    f"cap: the bound at {age:g} is {answer['lower']:.4f}, but {name}'s survivors allow {allowed:.4f}"
                )


def _means(chances: oracle.Chances) -> oracle.Chances:
    return {name: (up.mean(), down.mean()) for name, (up, down) in chances.items()}


def _improved(laws: oracle.Laws, age: float) -> oracle.Chances:
    """Each part's chances if it lasted twice as long or, if it does not age, failed half as often."""
    halved = {name: law._replace(failing=law.failing / 2) for name, law in laws.items()}
    return oracle.chances_at(halved, age / 2)


def _gain(system: Block, chances: oracle.Chances, improved: oracle.Chances, name: str) -> np.ndarray:
    return oracle.reliability(system, chances | {name: improved[name]}) - oracle.reliability(system, chances)


def _ends_alone(block: Block, unit: Unit) -> bool:
    return not oracle.works(block, frozenset(units_of(block)) - {unit})


def _never_failed(case: Case, name: str) -> bool:
    """Whether a part has an unknown shape, and the records show that none of its units failed in a failed item."""
    part = case.model.parts[name]

    def clears(row: Row) -> bool:
        block, blamed = case.model.nodes[row.item], oracle.suspects(case.model, row)
        return all(u not in blamed and _ends_alone(block, u) for u in units_of(block) if u.part == name)

    has_shape = part.family in ("weibull", "lognormal") and not part.known
    return has_shape and all(clears(row) for row in case.rows if row.failed)


def _survivors_allow(case: Case, means: oracle.Chances, name: str, age: float) -> float:
    """The share of the system that outlasts the worst sudden wear-out of a part that the records cannot exclude.

    If a share of the part's units died just before the age, only the items watched at that moment could show it.
    """
    watched = [row for row in case.rows if row.entry < age <= row.time]

    def share_left(item: str, kept: float) -> float:
        up, block = means[name][0] * kept, case.model.nodes[item]
        return float(oracle.reliability(block, means | {name: (up, 1 - up)}) / oracle.reliability(block, means))

    def excess_chance(kept: float) -> float:
        shares = {item: share_left(item, kept) for item in {row.item for row in watched}}
        return np.prod([shares[row.item] ** row.count for row in watched]) - (1 - LEVEL)

    return share_left("system", 0.0 if excess_chance(0.0) >= 0 else brentq(excess_chance, 0.0, 1.0))


def check_importance(case: Case, fit: sr.Fit) -> None:
    """The summary's importances are the oracle's, and the parts to improve first hold the best in 90% of the draws."""
    age, system = TYPICAL_AGE / 2, case.model.nodes["system"]
    summary, laws = fit.ask(at=[age], require=(MODEST, age)).to_dict(), case.laws(parameter_draws(fit))
    chances, improved = oracle.chances_at(laws, age), _improved(laws, age)
    means = _means(oracle.chances_at(case.laws(central_draws(fit)), age))
    for name in case.components:
        wanted = sum(oracle.criticality(system, u, means) for u in units_of(system) if u.part == name)
        expect_close(f"importance of {name}", summary["nodes"][name]["importance"]["birnbaum"], wanted, ROUNDING)
    if named := summary.get("improve_first"):
        gains = {name: _gain(system, chances, improved, name) for name in case.components}
        share = np.mean(np.max([gains[name] for name in named], axis=0) >= np.max([*gains.values()], axis=0) - ROUNDING)
        if share < 0.9 - ROUNDING:
            raise Mismatch(f"improve first: {named} hold the best part in only {share:.3f} of the draws")


def check_forecast(case: Case, fit: sr.Fit, rng: np.random.Generator) -> None:
    """The failures expected of the running items, by cause and by period, at horizons up to a million lifetimes."""
    running = [row for row in case.rows if not row.failed]
    running = [row for row in running if row.item == "system"] or running
    horizon, periods = TYPICAL_AGE * pick(rng, [0.1, 1, 10, 1e3, 1e6]), pick(rng, [1, 3])
    answer, laws = fit.forecast(horizon, periods), case.laws(central_draws(fit))
    by_cause, by_period = dict.fromkeys(case.components, 0.0), np.zeros(periods)
    for item, age in dict.fromkeys((row.item, row.time) for row in running):
        count = sum(row.count for row in running if (row.item, row.time) == (item, age))
        block = case.model.nodes[item]
        alive = oracle.reliability(block, oracle.chances_at(laws, age + np.linspace(0, horizon, periods + 1)))
        by_period -= count * np.diff(alive * np.ones(periods + 1) / alive[:, :1]).mean(axis=0)
        for unit in units_of(block):
            if laws[unit.part].family not in AGELESS:
                ended = oracle.ended_by(block, unit, laws, age, age + horizon, FORECAST_POINTS)
                by_cause[unit.part] += count * np.mean(ended / alive[:, :1])
    total, what = by_period.sum(), f"forecast to {horizon:g}"
    expect_close(f"{what}, units", answer["units"], sum(row.count for row in running), 0)
    expect_close(f"{what}, total", answer["expected"], total, FORECAST_ERROR * total + ROUNDING)
    found = [period["expected"] for period in answer["periods"]]
    expect_close(f"{what}, by period", found, by_period, FORECAST_ERROR * total + ROUNDING)
    for name, wanted in by_cause.items():
        tolerance = (CAUSE_ERROR + FORECAST_ERROR) * total + ROUNDING
        expect_close(f"{what}, due to {name}", answer["nodes"][name]["expected"], wanted, tolerance)
