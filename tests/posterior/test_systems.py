"""The shortcuts for systems: shared ages, truth tables, 32 bits, tempering, and bands by counting."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import sysrel_jax as sr
from sysrel_jax.estimators import PartPrior, Prior, Records, Structure
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.shared_ages import kinds_in, on_shared_ages
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.counted import counted_band, counted_median
from sysrel_jax.inference.draws import Length, Target
from sysrel_jax.inference.samplers.tempering import stages_for, tempering_sampler
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.model.model import Model
from sysrel_jax.model.priors import beliefs_of
from sysrel_jax.model.shared_density import SharedDensity
from sysrel_jax.numerics.hashing import host_key
from sysrel_jax.posterior.estimate import estimate_posterior
from sysrel_jax.posterior.planning import FIT, STUDY_WITH_BANDS, plan_for_rows
from sysrel_jax.posterior.sampling_plan import Fallback, after_fallback, slowest_sampler
from sysrel_jax.posterior.shortcuts import SINGLE_UNITS
from sysrel_jax.posterior.study_curves import counted_curves
from sysrel_jax.structure.reliability import State
from sysrel_jax.structure.truth_tables import EventChances, critical, works

SERIES, VOTE = Structure.of("series(a, b, c)"), Structure.of("k_of_n(2, a, b, c)")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def lives_of(structure, units, unit_of_age=1.0, stop=1.2, masked=0.3, seed=0):
    """Three Weibull parts, of which the first or the second to fail ends the system."""
    rng = np.random.default_rng(seed)
    lives = rng.weibull([1.5, 2.5, 1.0], (units, 3))
    cause = np.argsort(lives, axis=1)[:, int(structure is VOTE)]
    life = lives[np.arange(units), cause]
    failed = life < stop
    cause = np.where(failed & (rng.random(units) >= masked), cause, -1)
    return Records(np.minimum(life, stop) * unit_of_age, failed, cause, np.full(units, 3), np.ones(units))


def posterior(structure, records, purpose, family="weibull", at=(1.0,)):
    model = Model.of(structure, family, Prior(), "calibrated")
    plan = plan_for_rows(model, records, purpose)
    return estimate_posterior(host_key(0), model, plan, records, Prior(), np.array(at), True)


def test_shared_ages_keep_each_kinds_sum_of_a_smooth_function():
    points = evidence_of(SERIES, lives_of(SERIES, 300)).points
    kinds = sorted(kinds_in(points))
    shared = on_shared_ages(points, kinds, 12)
    assert len(kinds) == 5
    for kind, weights in zip(kinds, shared.weights, strict=True):
        own = (points.outcome == kind.outcome) & (points.suspects == kind.suspects).all(axis=1)
        found, wanted = weights @ np.exp(2 * shared.log_ages), np.exp(2 * points.end[own]).sum()
        assert found == pytest.approx(wanted, rel=1e-6)


def test_a_few_distinct_ages_are_kept_exactly():
    records = lives_of(SERIES, 300)
    evidence = evidence_of(SERIES, records._replace(time=np.ceil(5 * records.time)))
    shared = on_shared_ages(evidence.points, sorted(kinds_in(evidence.points)), 12)
    rough = np.sin(40 * evidence.points.end).sum()
    assert (shared.weights @ np.sin(40 * shared.log_ages)).sum() == pytest.approx(rough, abs=1e-6)


def test_truth_tables_keep_the_digits_of_a_small_importance_in_32_bits():
    structure = Structure.of("series(parallel(a, b), c)")
    down = np.array([0.3, 1e-12, 0.4], np.float32)
    chance, table = EventChances(3, dict(enumerate(map(State, 1 - down, down)))), works(structure, structure.system)
    assert chance(critical(table, 0)) == pytest.approx(0.6e-12, rel=1e-6, abs=0)
    states = [up for up in itertools.product((0, 1), repeat=3) if (up[0] or up[1]) and up[2]]
    assert chance(table) == pytest.approx(sum(np.where(up, 1 - down, down).prod() for up in states), rel=1e-6)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
@pytest.mark.parametrize(
    ("structure", "units", "unit_of_age", "stop"),
    [
        (SERIES, SINGLE_UNITS, 1e90, 1.2),
        (SERIES, SINGLE_UNITS, 1e-90, 0.03),
        (VOTE, SINGLE_UNITS, 1e5, 9),
        (SERIES, 9, 1, 9),
    ],
)
def test_32_bits_move_the_density_little_at_extreme_ages_and_counts(family, structure, units, unit_of_age, stop):
    records = lives_of(structure, units, unit_of_age, stop)
    model, evidence = Model.of(structure, family, Prior(), "calibrated"), evidence_of(structure, records)
    plan = plan_for_rows(model, records, FIT, "importance", 400)
    draws = estimate_posterior(host_key(0), model, plan, records, Prior(), np.ones(1), True).values
    counts = tally(structure, records)
    given = model, sorted(kinds_in(evidence.points)), 12, evidence, counts, beliefs_of(model, Prior(), records, counts)
    single, double = (SharedDensity(*given, dtype).log_posterior(draws) for dtype in (np.float32, np.float64))
    assert single.dtype == np.float32
    assert np.quantile(np.abs(single - double - np.median(single - double)), 0.95) < 0.02


@pytest.mark.parametrize("seed", range(24))
def test_on_a_few_ages_the_shared_density_of_a_random_model_is_the_exact_one(seed):
    rng = np.random.default_rng(seed)
    systems = "series(a, b, c, d)", "series(a*2, b, c, d)", "k_of_n(3, a, b, c, d)", "series(a, parallel(b*2, c), d)"
    structure, rows = Structure.of(systems[seed % 4]), 40
    item = np.where(rng.random(rows) < 0.3 * (seed % 3), rng.integers(3, size=rows), structure.system)
    time, failed = rng.integers(1, 9, rows) * np.where(item == 0, 0.1, 1.0), rng.random(rows) < 0.7
    cause = np.where(item == structure.system, rng.integers(-1, 4, rows), item)
    early = failed & (rng.random(rows) < 0.2) & ((cause < 0) | (item < 3))
    records = Records(time * ~early, failed, np.where(failed, cause, -1), item, rng.integers(1, 4, rows) * 1.0, time)
    families = rng.choice(["weibull", "weibull", "lognormal", "loglogistic", "exponential"], 4).tolist()
    model, evidence = Model.of(structure, families, Prior(), "calibrated"), evidence_of(structure, records)
    counts = tally(structure, records)
    beliefs, kinds = beliefs_of(model, Prior(), records, counts), sorted(kinds_in(evidence.points))
    shared = SharedDensity(model, kinds, 12, evidence, counts, beliefs, np.float64)
    points = rng.normal(0, 0.3, (5, model.size))
    assert shared.complete
    assert np.ptp(shared.log_density(points) - shared.exact.log_density(points)) < 1e-5
    found, wanted = (density.values(points, True) for density in (shared, shared.exact))
    assert found.keys() == wanted.keys()
    for name, draws in wanted.items():
        assert found[name] == pytest.approx(draws, abs=1e-6)


def test_ages_that_no_polynomial_follows_fail_the_check():
    rng = np.random.default_rng(0)
    early = 0.25 * np.exp(rng.uniform(-25, 0, 150))
    time = np.concatenate([early, rng.weibull(400, 60) * 0.3])
    cause = np.repeat([0, -1, 1], [150, 5, 55])
    records = Records(time, np.ones(210, bool), cause, np.full(210, 2), np.ones(210))
    found = posterior(Structure.of("series(a, b)"), records, FIT)
    assert found.fallback == Fallback.FINER_TERMS
    assert not after_fallback(found.model, found.plan, Fallback.FINER_TERMS, None).kinds


def test_an_unfailed_part_that_was_tested_briefly_needs_no_fallback():
    """Its shape may be very large, so its curve must not be needed at the other part's ages."""
    structure, rng = Structure.of("series(valve, relay*2)"), np.random.default_rng(0)
    time = np.concatenate([rng.uniform(2000, 4000, 30), rng.uniform(500, 800, 30), [10.0]])
    failed = np.arange(61) < 5
    records = Records(
        time, failed, np.where(failed, 0, -1), np.repeat([0, 1, 2], [30, 30, 1]), np.where(failed, 1, 99.0)
    )
    found = posterior(structure, records, FIT)
    assert found.plan.kinds and not found.fallback


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tempering_weighs_modes_that_lie_far_apart(dtype):
    centres, sds, shares = np.array([[0.5] * 4, [-2, 2.5, 0, 1]]), np.array([0.15, 0.3]), np.array([0.9, 0.1])

    def log_density(points):
        each = stats.norm.logpdf(points[..., None, :], centres, sds[:, None]).sum(axis=-1)
        return logsumexp(each, b=shares, axis=-1)

    length = Length(4000, 4, 0, stages=stages_for(4, 128))
    found = tempering_sampler(host_key(1), Target(log_density, 4, True, dtype=dtype), length)
    minor = found.values[:, 0] < -0.7
    assert found.diagnostics.trusted and minor.mean() == pytest.approx(0.1, abs=0.02)
    assert found.values[~minor].std(axis=0) == pytest.approx(0.15, rel=0.05)
    too_few = tempering_sampler(host_key(1), Target(log_density, 4, True, dtype=dtype), length._replace(stages=2))
    assert not too_few.diagnostics.trusted


def test_a_cloud_that_still_creeps_towards_a_sharp_redundant_part_is_not_trusted():
    """Its draws of that part's sigma lie near 0.3, and the true one is near 0.02."""
    rng = np.random.default_rng(2)
    lives = [1, 1, 0.6] * rng.weibull([1.4, 1.4, 60], (25, 3))
    cause = np.where(rng.random(25) < 0.5, np.argsort(lives, axis=1)[:, 1], -1)
    records = Records(np.median(lives, axis=1), np.ones(25, bool), cause, np.full(25, 3), np.ones(25))
    assert posterior(VOTE, records, STUDY_WITH_BANDS, "lognormal").fallback == Fallback.CHAINS


def test_redundant_parts_are_tempered_unless_their_curves_are_well_known():
    few, many = lives_of(VOTE, 60, masked=0), lives_of(VOTE, 2000, masked=0)
    tested = few._replace(item=np.where(few.failed & (np.arange(60) < 45), few.cause, 3))
    model = Model.of(VOTE, "weibull", Prior(), "calibrated")
    plans = [plan_for_rows(model, records, FIT) for records in (few, many, tested)]
    assert [slowest_sampler(model, plan) for plan in plans] == ["tempering", "importance", "importance"]
    slower = after_fallback(model, plans[1], Fallback.CHAINS, None)
    slowest = after_fallback(model, slower, Fallback.CHAINS, None)
    assert [slowest_sampler(model, plan) for plan in (slower, slowest)] == ["tempering", "nuts"]


def test_a_thin_group_is_tempered_though_the_whole_table_is_not(monkeypatch):
    monkeypatch.setattr(Parametric, "suits_host", lambda *_: True)
    monkeypatch.setattr(Parametric, "fallback", lambda *_: None)
    records = lives_of(VOTE, 2000, masked=0)
    site = np.where(np.arange(2000) < 60, "small", "large")
    table = {"time": records.time, "cause": np.array(["a", "b", "c", ""])[records.cause], "site": site}
    fits = sr.fit_groups(table, "k_of_n(2, a, b, c)", by="site", method="weibull", draws=1000)
    assert [fits[name].to_dict()["sampler"] for name in ("small", "large")] == ["tempering", "importance"]


def test_a_known_shape_and_other_families_share_ages_with_the_exact_density():
    prior, records = Prior(parts={"a": PartPrior(known_shape=1.5)}), lives_of(SERIES, 100)
    model = Model.of(SERIES, ["weibull", "lognormal", "exponential"], prior, "calibrated")
    for purpose in (FIT, STUDY_WITH_BANDS):
        plan = plan_for_rows(model, records, purpose)
        found = estimate_posterior(host_key(0), model, plan, records, prior, np.ones(1), True)
        assert plan.kinds and not found.fallback
        assert np.exp(found.values["log_shape"][:, 0]) == pytest.approx(1.5)


def test_a_tempered_fit_is_reported_and_reopened_as_such(tmp_path):
    records = lives_of(VOTE, 40, masked=0)
    table = {"time": records.time, "cause": np.array(["a", "b", "c", ""])[records.cause]}
    fit = sr.fit(table, "k_of_n(2, a, b, c)", method="weibull", draws=1000)
    fit.save(tmp_path / "fit.json")
    assert fit.to_dict()["sampler"] == "tempering" and fit.to_dict()["diagnostics"]["converged"]
    assert sr.load(tmp_path / "fit.json").ask(at=[0.5]).to_dict()["sampler"] == "tempering"


def test_counted_quantiles_are_those_of_the_weighted_distribution():
    normal = stats.norm.ppf((np.random.default_rng(0).permutation(1024) + 0.5) / 1024)
    draws = np.exp(np.stack([normal, 1e-3 * normal - 60, np.where(normal > 3, 80, 0.3 * normal), 0 * normal]))
    tilted = np.exp(0.3 * normal) / np.exp(0.3 * normal).sum()
    lower, upper = np.log(jax.jit(counted_band, static_argnums=2)(np.float32(draws), np.float32(tilted), 0.95))
    sds, centres = np.array([1, 1e-3, 0.3, 0]), np.array([0, -60, 0, 0])
    assert np.all(np.abs(lower - (centres - 1.96 * sds)) <= 0.04 * sds)
    assert np.all(np.abs(upper - (centres + 2.26 * sds)) <= 0.04 * sds)
    skewed = 1e6 + np.exp(3 * normal)
    assert counted_median(skewed) == pytest.approx(np.median(skewed), abs=0.1)


@pytest.mark.parametrize(("structure", "unit_of_age"), [(SERIES, 1e80), (VOTE, 1e-80)])
def test_a_studys_curves_in_32_bits_are_those_of_its_draws_in_64(structure, unit_of_age):
    at = unit_of_age * np.array([0, 1e-6, 0.3, 1, 3, 1e9])
    found = posterior(structure, lives_of(structure, 400, unit_of_age), STUDY_WITH_BANDS, at=at)
    assert found.plan.single and not found.fallback
    mean, lower, upper, sd = found.curves(0.95, with_sd=True)
    counted = jax.jit(lambda one: one.curves(0.95, summarise=counted_curves))(found)
    assert counted[0] == pytest.approx(mean, rel=1e-4, abs=1e-30)
    assert 1 - counted[0][:, :2] == pytest.approx(1 - mean[:, :2], rel=1e-3, abs=1e-15)
    assert np.all(np.abs(np.array(counted[1:3]) - [lower, upper]) <= 0.35 * sd + 1e-12)
    assert np.all(counted[1][:, -1] == 0) and np.all(counted[1][:, 0] == 1)


def test_a_fleet_of_redundant_parts_has_the_limits_of_a_far_longer_run_or_is_left_to_nuts():
    """Forty failures fix the product of the parts' hazards, and leave their ratios to a long ridge."""
    rng, failed = np.random.default_rng(0), np.arange(41) < 40
    time, cause = np.where(failed, rng.random(41) ** (1 / 3), 1.0), np.where(failed, rng.integers(3, size=41), -1)
    records = Records(time, failed, cause, np.full(41, 3), np.where(failed, 1, 1e3))
    assert posterior(VOTE, records._replace(count=np.where(failed, 1, 1e7)), FIT).fallback == Fallback.CHAINS
    found = posterior(VOTE, records, FIT)
    plan = found.plan._replace(stages=80, draws=2000)
    longer = estimate_posterior(host_key(1), found.model, plan, records, Prior(), np.ones(1), True)
    assert not found.fallback
    below = longer.draws[:, :3, 0] < np.quantile(found.draws[:, :3, 0], 0.025, axis=0)
    assert below.mean() == pytest.approx(0.025, abs=0.01)


def test_a_study_tempers_where_masked_parts_may_swap_roles():
    """One failure of eleven is named. Importance sampling can miss the mode in which b causes most of the others.

    The limits are from 200,000 weighted points of a very wide proposal.
    """
    time = np.array([0.354, 0.2659, 0.2766, 0.3523, 0.1552, 0.4929, 0.2663, 0.5582, 0.1779, 0.7216, 0.2637, 1, 1, 1])
    records = Records(time, time < 1, np.where(np.arange(14) == 10, 0, -1), np.full(14, 2), np.ones(14))
    model, at = Model.of(Structure.of("series(a, b)"), "weibull", Prior(), "calibrated"), np.array([0.3, 0.6, 0.9])
    plan = plan_for_rows(model, records, STUDY_WITH_BANDS)
    for seed in range(4):
        found = estimate_posterior(host_key(seed), model, plan, records, Prior(), at, True)
        assert found.fallback
    tempered = after_fallback(model, plan, found.fallback, None)
    assert slowest_sampler(model, tempered) == "tempering"
    found = estimate_posterior(host_key(0), model, tempered, records, Prior(), at, True)
    lower, upper = found.limits(0.95)
    assert not found.fallback
    assert upper[0] == pytest.approx([0.930, 0.829, 0.736], abs=0.06)
    assert lower[1] == pytest.approx([0.681, 0.419, 0.214], abs=0.06)


def test_a_fit_tempers_parts_that_may_swap_roles_and_keeps_their_wide_cloud():
    """These are the records and the limits of the test above."""
    time = np.array([0.354, 0.2659, 0.2766, 0.3523, 0.1552, 0.4929, 0.2663, 0.5582, 0.1779, 0.7216, 0.2637, 1, 1, 1])
    records = Records(time, time < 1, np.where(np.arange(14) == 10, 0, -1), np.full(14, 2), np.ones(14))
    found = posterior(Structure.of("series(a, b)"), records, FIT, at=(0.3, 0.6, 0.9))
    lower, upper = found.limits(0.95)
    assert slowest_sampler(found.model, found.plan) == "tempering" and not found.fallback
    assert upper[0] == pytest.approx([0.930, 0.829, 0.736], abs=0.04)
    assert lower[1] == pytest.approx([0.681, 0.419, 0.214], abs=0.04)
