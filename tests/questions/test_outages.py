"""Outages of repaired systems, against a simulation of their events."""

import numpy as np
import pytest

import sysrel_jax as sr
from experiments import plants
from experiments.plants import Part
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.methods.logs.outages import outage_rates
from sysrel_jax.questions.availability import solve_availability
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.groups import COMMON_CAUSE
from sysrel_jax.structure.sharing import with_common_cause
from tests.helpers import works

CURVES = {"a": (1.5, 6000.0), "b": (2.0, 400.0), "c": (2.5, 450.0), "d": (0.9, 700.0)}


def events(rng, names, repair_time, horizon):
    """One machine's changes of state, as (age, part, whether it then works), in order."""
    found = []
    for j, name in enumerate(names):
        shape, scale = CURVES[name]
        failures = np.cumsum(scale * rng.weibull(shape, 40) + repair_time) - repair_time
        found += [change for age in failures[failures < horizon] for change in ((age, j, 0), (age + repair_time, j, 1))]
    return sorted(found)


def outages(rng, structure, repair_time, horizon):
    state, found = [1] * len(structure.components), []
    for age, j, is_up in events(rng, structure.components, repair_time, horizon):
        was, state[j] = works(structure, state), is_up
        found += [age] * (was and not works(structure, state))
    return found


def log_of(rng, names, machines, horizon=3000.0):
    rows = [(i, horizon, "running", None) for i in range(machines)]
    for i in range(machines):
        rows += [(i, age, "failed", names[j]) for age, j, is_up in events(rng, names, 0.0, horizon) if not is_up]
    return dict(zip(("machine", "days", "status", "cause"), map(list, zip(*rows, strict=True)), strict=True))


def fit_of(system, repair_time, machines=150, **options):
    names = Structure.of(system).components
    prior = {name: {"repair_time": repair_time} for name in names}
    log = log_of(np.random.default_rng(0), names, machines)
    return sr.fit(log, system, unit="machine", repair="replace", prior=prior, draws=400, **options).to_dict()


@pytest.mark.parametrize(
    ("system", "repair_time"),
    [("series(a, parallel(b, c))", 10.0), ("k_of_n(2, b, c, d)", 3.0), ("parallel(series(a, b), c, d)", 100.0)],
)
def test_outages_agree_with_a_simulation_of_events(system, repair_time):
    rng, structure = np.random.default_rng(1), Structure.of(system)
    simulated = [np.array(outages(rng, structure, repair_time, 4000.0)) for _ in range(4000)]
    truth = np.mean([not (ages < 900).any() for ages in simulated])
    later = np.mean([(ages > 3000).sum() for ages in simulated])

    found = fit_of(system, repair_time, method="weibull", require=(0.5, 900), availability=True, forecast=1000)
    assert found["requirement"]["estimate"] == pytest.approx(truth, abs=0.025)
    assert found["requirement"]["lower"] < truth and found["requirement"]["met"]
    assert 1000 * found["nodes"]["system"]["outage_rate"]["estimate"] == pytest.approx(later, rel=0.15)
    assert found["forecast"]["outages"]["expected"] == pytest.approx(150 * later, rel=0.15)

    by_default = fit_of(system, repair_time, require=(0.5, 900))["requirement"]
    assert by_default["family_free"] and truth - 0.1 < by_default["lower"] < truth < by_default["upper"] + 0.02


def test_a_mission_may_outlast_the_parts_and_a_common_cause_counts():
    alone, shared = (
        fit_of("parallel(b, c)", 0.5, require=(0.9, 5000), **more) for more in ({}, {"common_cause": 0.01})
    )
    assert alone["requirement"]["met"] and alone["requirement"]["estimate"] == pytest.approx(0.966, abs=0.005)
    assert shared["requirement"]["estimate"] == pytest.approx(0.966 * np.exp(-0.12), abs=0.01)


def test_redundant_parts_need_their_times_to_repair():
    log = log_of(np.random.default_rng(0), ("b", "c"), 5)
    with pytest.raises(sr.InputError, match="repair_time"):
        sr.fit(log, "parallel(b, c)", unit="machine", repair="replace", require=(0.9, 100))


@pytest.mark.parametrize("beta_factor", [0.02, 0.1])
def test_a_common_cause_counts_in_full_in_the_default_bound(beta_factor):
    """A common cause alone strikes that share of the two failures that each part has by then."""
    found = fit_of("parallel(b, c)", 0.5, 60, require=(0.9, 1000), common_cause=beta_factor)["requirement"]
    assert found["lower"] < min(found["estimate"], np.exp(-2 * beta_factor))


def test_common_causes_count_as_parts_of_their_own():
    """Either pair may be down by its common cause when the other's strikes."""
    shared = with_common_cause(Structure.of("parallel(parallel(a*2), parallel(b*2))"), 0.1)
    written_out = Structure.of("parallel(series(parallel(a*2), x), series(parallel(b*2), y))")
    down, rates = {"a": 1e-3, "b": 2e-3}, {"a": 1e-4, "b": 5e-4}
    found = outage_rates(shared, *(np.array(list(own.values())) for own in (down, rates)), {COMMON_CAUSE: 0.1})
    down, rates = (
        np.array([0.1 * own["ab"["xy".index(n)]] if n in "xy" else 0.9 * own[n] for n in written_out.components])
        for own in (down, rates)
    )
    assert found.change[-1] == pytest.approx(outage_rates(written_out, down, rates, {}).change[-1], rel=0.005)


def test_a_part_that_never_fails_leaves_the_common_cause_to_the_others():
    asked = {"method": "weibull", "require": (0.9, 1000), "availability": True, "forecast": 1000, "common_cause": 0.1}
    pair = fit_of("parallel(b, c)", 0.5, 30, **asked)
    found = fit_of("k_of_n(2, b, c, d)", 0.5, 30, without="d", **asked)
    assert found["requirement"]["estimate"] == pytest.approx(pair["requirement"]["estimate"], abs=0.02)
    assert found["forecast"]["outages"]["expected"] == pytest.approx(pair["forecast"]["outages"]["expected"], rel=0.1)
    rates = [one["nodes"]["system"]["outage_rate"]["estimate"] for one in (found, pair)]
    assert rates[0] == pytest.approx(rates[1], rel=0.1)


def test_old_machines_have_most_of_a_mixed_fleets_outages():
    rng, ends, twins = np.random.default_rng(0), np.tile([100.0, 100.0, 1000.0], 30), [Part(3, 400, age_kept=1)] * 2
    log = plants.log_of(plants.simulate(rng, twins, len(ends), 1000), ends, {"cause": ["b", "c"]})
    options = {"unit": "machine", "time": "days", "ignore": "back", "repair": "minimal", "draws": 400}
    prior = {name: {"repair_time": 0.5} for name in "bc"}
    found = sr.fit(log, "parallel(b, c)", prior=prior, forecast=100, **options).to_dict()["forecast"]["outages"]
    rates = 3 * (ends + 50) ** 2 / 400**3
    assert found["expected"] == pytest.approx(100 * np.sum(2 * rates**2 * 0.5), rel=0.25)


def test_a_forecast_says_where_slow_repairs_make_its_parts_too_many():
    for repair_time, is_slow in {0.5: False, 60.0: True}.items():
        warnings = fit_of("parallel(b, c)", repair_time, 30, method="weibull", forecast=1000)["warnings"]
        assert any("under repair" in text for text in warnings) == is_slow


def test_one_shot_parts_share_their_common_cause_from_the_start():
    log, prior = log_of(np.random.default_rng(0), ("a",), 30), {"v": {"family": "one-shot", "beta": (900, 100)}}
    options = {"unit": "machine", "repair": "replace", "prior": prior, "require": (0.98, 1), "draws": 400}
    found = sr.fit(log, "series(a, parallel(v*2))", common_cause=0.3, **options).to_dict()["requirement"]
    assert found["estimate"] == pytest.approx(0.97 * (1 - 0.072**2), abs=0.003) and not found["met"]


@pytest.mark.parametrize("seed", range(8))
def test_the_long_run_rate_of_a_random_structure_is_that_of_its_events(seed):
    rng, blocks = np.random.default_rng(seed), list("abcde")
    while len(blocks) > 1:
        size = min(rng.integers(2, 4), len(blocks))
        blocks = [*blocks[size:], f"k_of_n({rng.integers(1, size + 1)}, {', '.join(blocks[:size])})"]
    structure, repair_time = Structure.of(blocks[0]), (30.0, 150.0)[seed % 2]
    parts = [plants.Part(rng.uniform(0.9, 2.5), rng.uniform(200, 500), repair_time, 0.5) for _ in range(5)]
    specs = {
        name: PartSpec(known=f"weibull(shape={part.shape}, scale={part.scale})", repair_time=repair_time)
        for name, part in zip(structure.components, parts, strict=True)
    }
    ages = plants.outage_ages(structure, plants.simulate(rng, parts, 600, 6000.0))
    seen = ((ages > 2000) & (ages < 6000)).sum(axis=1)
    expected = 4000 * solve_availability(structure, specs, {})["outage_rate"]
    assert seen.mean() == pytest.approx(expected, abs=4 * np.sqrt(max(seen.var(), expected) / len(seen)))
