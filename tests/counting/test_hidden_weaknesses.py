"""Records in which a bound could lean on units or parts that do not speak for the age in question."""

import pytest

from sysrel_jax.errors import InputError
from sysrel_jax.structure.blocks import parse_blocks
from tests.counting.test_limits import binomial, counting

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def table(columns, *rows):
    return dict(zip(columns.split(), map(list, zip(*rows, strict=True)), strict=True))


@pytest.mark.parametrize("entry", [1, 50, 99, 100])
def test_units_that_enter_during_an_interval_do_not_dilute_its_failures(entry):
    rows = (0, 0, 100, "failed", 500), (0, 200, None, "running", 500), (entry, 200, None, "running", 10**5)
    lower = counting(table("entry time time_end status count", *rows)).limits(150.0).lower
    assert lower == pytest.approx(binomial(500, 500), abs=0.002)


def test_units_that_enter_at_the_start_of_an_interval_are_at_risk_in_it():
    rows = (0, 50, None, "running", 10**6), (50, 50, 100, "failed", 5), (50, 100, None, "running", 95)
    lower = counting(table("entry time time_end status count", *rows)).limits(100.0).lower
    assert lower == pytest.approx(binomial(95, 5), rel=1e-4)


@pytest.mark.parametrize("status", ["running", "failed"])
def test_past_the_oldest_age_one_early_failure_ends_a_pair_of_spares(status):
    pair = counting(table("item time status count", ("a", 100, status, 100)), "standby(a*2)")
    assert pair.limits(90.0).lower > 0.999
    assert pair.limits(150.0).lower == pytest.approx(binomial(100, 0) ** 2, abs=0.002)


def test_past_the_oldest_age_the_less_tested_spare_decides():
    rows = table("item time status count", ("a", 100, "running", 10), ("b", 100, "running", 1000))
    assert counting(rows, "standby(a, b)").limits(150.0).lower == pytest.approx(binomial(10, 0), abs=0.005)


def test_a_masked_failure_does_not_bring_back_a_part_that_is_left_out():
    rows = table("time cause count", (10, "a", 500), (20, "?", 1), (100, None, 1000))
    lower, upper = counting(rows, "series(a, b)", without=["a"]).limits(100.0)
    assert (lower, upper) == pytest.approx((binomial(1000, 1), 1), rel=1e-4)


def test_tests_that_had_a_part_put_no_ceiling_on_a_system_without_it():
    rows = table("time cause count", (10, "a", 500), (100, None, 1000))
    lower, upper = counting(rows, "k_of_n(2, a, b, c)", without=["a"]).limits(100.0)
    assert (lower, upper) == pytest.approx((binomial(1000, 500), 1), rel=1e-4)


def test_a_dormant_rate_in_the_diagram_is_not_taken_for_a_part():
    with pytest.raises(InputError, match=r"dormant = 0.5 under \[standby.pumps\]"):
        parse_blocks("standby(p*2, dormant=0.5)")
    assert str(parse_blocks("standby(p, dormant=q)")) == "standby(p, dormant = series(q))"
