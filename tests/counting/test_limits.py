"""The limits that assume no family, against closed forms and simulation."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

from experiments.calibration_default import KINDS, beta_product_limit, limits, plain
from experiments.life_shapes import Design, Life
from sysrel_jax.api import read_job
from sysrel_jax.counting.bound import Assumed, Counting
from sysrel_jax.counting.pieces import pieces_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def counting(table, system=None, level=0.95, survived=None, without=(), **options):
    job = read_job(table, system, options)
    structure, records = job.structure, job.table.records
    assumed = Assumed(factors={group.name: group.typical for group in structure.groups})
    return Counting(structure, pieces_of(structure, records, without=without), records, level, survived, assumed)


def part_tests(**tests):
    """By item, its passes at age 1 and its failures at age 1/2."""
    rows = [
        (item, *row) for item, (n, f) in tests.items() for row in ((1.0, "running", n), (0.5, "failed", f)) if row[2]
    ]
    return dict(zip(("item", "time", "status", "count"), map(list, zip(*rows, strict=True)), strict=True))


def binomial(passes, failures, level=0.95):
    return stats.beta.ppf(1 - level, passes, failures + 1)


@pytest.mark.parametrize(("passes", "failures"), [(1, 0), (29, 0), (45, 1), (3, 17), (10**9, 4)])
def test_complete_records_give_clopper_and_pearsons_limits(passes, failures):
    lower, upper = counting(part_tests(system=(passes, failures))).limits(1.0)
    assert 1 - lower == pytest.approx(1 - binomial(passes, failures), rel=1e-5)
    assert upper == pytest.approx(stats.beta.ppf(0.95, passes + 1, failures) if failures else 1)


def test_a_fleet_gives_the_simulated_beta_product():
    rng, ages = np.random.default_rng(0), np.array([0.2, 0.5, 0.8, 1.0])
    table = plain(rng, Life("bathtub", 0.5), Design(60, 0.5, (1, 1)))
    simulated = np.mean([beta_product_limit(table, ages, rng) for _ in range(20)], axis=0)
    assert counting(table).at_age_alone(ages).lower == pytest.approx(simulated, abs=0.006)


def test_past_the_oldest_age_the_lower_limit_is_0_and_the_upper_stays():
    found = counting(part_tests(system=(40, 10)))
    assert found.limits(1.001) == (0, found.limits(1.0).upper)


def test_a_failure_at_the_age_asked_about_counts():
    found = counting(part_tests(system=(40, 10)))
    assert [found.limits(age).lower for age in (0.4999, 0.5)] == pytest.approx([binomial(50, 0), binomial(40, 10)])


def test_a_failure_between_inspections_counts_against_each_limit_for_all_of_its_interval():
    table = {"time": [1, 2], "time_end": [2, None], "status": ["failed", "running"], "count": [10, 40]}
    found = counting(table)
    assert found.limits(1.0) == pytest.approx((binomial(50, 0), 1))
    assert found.limits(1.01) == pytest.approx((binomial(40, 10), 1))
    assert found.limits(2.0).upper == pytest.approx(stats.beta.ppf(0.95, 41, 10))


def test_late_entry_shows_no_more_than_the_fewest_watched():
    table = {"entry": [0, 5], "time": [10, 10], "status": ["running"] * 2, "count": [3, 1000]}
    assert counting(table).limits(9.0).lower == pytest.approx(binomial(3, 0))
    assert counting(table, survived=5.0).limits(9.0).lower == pytest.approx(binomial(1003, 0))
    assert counting(table | {"time": [4, 10]}).limits(9.0).lower == 0


def test_mended_machines_give_the_poisson_limit():
    log = {"unit": [*"aaab", *"abcdefghij"], "time": [1, 2, 3, 2.5] + [5] * 10, "status": ["F"] * 4 + ["S"] * 10}
    lower = counting(log, unit="unit", repair="minimal").limits(5.0).lower
    assert lower == pytest.approx(np.exp(-stats.gamma.ppf(0.95, 5) / 10), abs=0.002)


def test_late_examinations_do_not_vouch_for_an_early_age():
    """All the failures found at age 10 may have come before age 1, which only ten units speak against."""
    table = {"time": [1, 0, 10], "time_end": [None, 10, None], "status": list("SFS"), "count": [10, 100, 900]}

    def deviance(early):
        late = max(early, 0.1)
        return 10 * np.log(1 - early) + stats.binom.logpmf(100, 1000, late) - stats.binom.logpmf(100, 1000, 0.1)

    by_likelihood = 1 - optimize.brentq(lambda early: deviance(early) - np.log(0.05), 0.01, 0.5)
    assert by_likelihood - 0.002 < counting(table).limits(1.0).lower < 0.9


def test_examinations_at_many_ages_do_not_each_count_against_an_early_one():
    kind, life = KINDS["examined once"], Life("Weibull 2", 0.9)
    table = kind.simulate(np.random.default_rng(0), life, Design(2000, 0.9))
    assert life.reliability(0.25) - 0.07 < limits(table, kind, np.array([0.25]))[0, 0] < life.reliability(0.25)


@pytest.mark.parametrize(
    ("system", "options", "of_part"),
    [
        ("parallel(p*3)", {}, lambda r: 1 - (1 - r) ** 3),
        ("series(p*20)", {}, lambda r: r**20),
        ("series(parallel(p*2), parallel(p*2))", {}, lambda r: (r * (2 - r)) ** 2),
        ("parallel(p*2)", {"common_cause": 0.1}, lambda r: r**0.1 * (1 - (1 - r**0.9) ** 2)),
    ],
)
@pytest.mark.parametrize("failures", [0, 7])
def test_like_units_take_their_one_limit_through_the_structure(system, options, of_part, failures):
    lower = counting(part_tests(p=(200, failures)), system, **options).limits(1.0).lower
    assert 1 - lower == pytest.approx(1 - of_part(binomial(200, failures)), rel=0.03)


def test_parts_in_series_share_one_further_failure():
    names = [f"p{i}" for i in range(30)]
    found = counting(part_tests(**dict.fromkeys(names, (100, 0)) | {"p7": (20, 0)}), f"series({', '.join(names)})")
    assert binomial(20, 0) - 0.001 < found.limits(1.0).lower <= binomial(20, 0)


@pytest.mark.parametrize("valves", [300, 3000, 10**5])
def test_with_no_failure_no_split_of_the_doubt_beats_the_bound(valves):
    """Any chances of failure under which all the tests pass one time in twenty must be allowed for."""
    found = counting(part_tests(v=(valves, 0), a=(30, 0), b=(90, 0)), "series(v, parallel(a, b))").limits(1.0)
    failing = 1 - 0.05 ** (np.random.default_rng(0).dirichlet([0.3] * 3, 20_000) / [valves, 30, 90])
    worst = ((1 - failing[:, 0]) * (1 - failing[:, 1] * failing[:, 2])).min()
    assert 1 - worst <= 1 - found.lower <= 1.5 * (1 - worst)


def test_tests_at_two_levels_add_up():
    found = counting(part_tests(a=(20, 0), b=(20, 0), system=(30, 1)), "series(a, b)").limits(1.0)
    assert found.lower == pytest.approx(binomial(50, 1), abs=0.001)


def test_causes_let_a_systems_rows_test_a_part_that_has_none_of_its_own():
    table = part_tests(a=(1000, 0), system=(40, 10)) | {"cause": [None, None, "a"]}
    assert counting(table, "series(a, b)").limits(1.0).lower > binomial(40, 0) - 0.02
    assert counting(table, "series(a, b)", without=["a"]).limits(1.0).lower == pytest.approx(binomial(40, 0), abs=0.001)


@pytest.mark.parametrize(
    ("system", "truth"),
    [
        ("standby(p*2)", stats.gamma(2).sf(0.9)),
        ("standby(p*3)", stats.gamma(3).sf(0.9)),
        ("k_of_n_standby(2, p*3)", stats.gamma(2).sf(1.8)),
        ("warm = standby(p*2)", np.exp(-0.9) * (1 + 2 * (1 - np.exp(-0.45)))),
    ],
)
def test_the_limits_of_spares_close_in_on_the_convolution(system, truth):
    lives = stats.expon.ppf((np.arange(2000) + 0.5) / 2000)
    table = {"item": ["p"] * 2000, "time": lives, "count": [1000] * 2000}
    options = {"standby": {"warm": {"dormant": 0.5}}} if "warm" in system else {}
    (lower,), (upper,) = counting(table, system, **options).at_age_alone(0.9)
    assert truth - 0.015 < lower < truth < upper < truth + 0.015


@pytest.mark.parametrize("name", ["a pair, and tests of it", "a bridge"])
def test_a_limit_that_weighs_several_curves_never_rises(name):
    kind, rng = KINDS[name], np.random.default_rng(3)
    found = counting(kind.simulate(rng, Life("bathtub", 0.5), Design(100, 0.5, (1, 1))), kind.options["system"])
    assert (np.diff([found.limits(age).lower for age in np.sort(rng.uniform(0, 1, 25))]) <= 0).all()


def test_jax_gives_what_numpy_does_and_padding_changes_nothing():
    from dataclasses import replace

    from sysrel_jax.evidence.records import pad

    kind = KINDS["like units in series"]
    found = counting(kind.simulate(np.random.default_rng(0), Life("bathtub", 0.3), Design(50, 0.3)), "series(v, p*5)")
    traced = jax.jit(lambda records: replace(found, records=records).limits(0.7))(pad(found.records, 80))
    assert np.array(traced) == pytest.approx(np.array(found.limits(0.7)), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["late entry", "inspections", "a pair", "a pair, and tests of it"])
def test_the_bound_is_seldom_too_high_for_a_bathtub(name):
    kind, life, rng = KINDS[name], Life("bathtub", 0.6), np.random.default_rng(1)
    ages = life.scored_ages[:6]
    lower = np.array([limits(kind.simulate(rng, life, Design(100, 0.6)), kind, ages)[:, 0] for _ in range(300)])
    assert (lower > kind.truth(life, ages)).mean(axis=0).max() <= 0.1


def test_slopes_by_ranks_hold_where_weibulls_do_not():
    """The true exponent is 1. Each level sees another stretch of the bathtub, which a Weibull takes for a slope."""
    from sysrel_jax.counting.own_rows import rows_of
    from sysrel_jax.counting.slopes import StressSlopes

    kind = KINDS["three levels of stress"]
    table = kind.simulate(np.random.default_rng(0), Life("bathtub", 0.6), Design(2000, 0.6))
    found = counting(table, **kind.options)
    by_weibull = np.random.default_rng(0).normal(1.55, 0.06, (500, 1, 1))
    draws = StressSlopes(by_weibull, np.zeros(1, bool)).of(
        found.system, rows_of(found.structure, found.system, found.records)
    )
    assert draws.mean() == pytest.approx(1, abs=0.1) and 0.03 < draws.std() < 0.06
