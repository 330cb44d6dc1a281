import pytest

from experiments.random_models import oracle
from experiments.random_models.model import Gate, Unit
from experiments.random_models.run import case_of, check_seed

#: A model with a redundant block of like units in series, whose rows are all exact or running and name their causes.
LIKE_UNITS = 15
QUICK = 0, 1, 2, LIKE_UNITS


@pytest.mark.parametrize("seed", [s if s in QUICK else pytest.param(s, marks=pytest.mark.slow) for s in range(24)])
def test_every_shortcut_agrees_with_the_oracle(seed):
    outcome = check_seed(seed)
    assert outcome.faults == [], case_of(seed).model.text
    assert "likelihood" in outcome.passed


def test_the_oracle_gives_a_bridge_its_textbook_reliability():
    paths = ["ad", "be", "ace", "bcd"]
    bridge = Gate(1, tuple(Gate(len(path), tuple(Unit(name, 0) for name in path)) for path in paths))
    p = 0.9
    found = oracle.reliability(bridge, dict.fromkeys("abcde", (p, 1 - p)))
    assert found == pytest.approx(2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)


@pytest.fixture
def blocks_taken_for_units(monkeypatch):
    """Put back the fault by which the quadrature fitted the curve of a block of like units as that of one unit."""
    from sysrel_jax.posterior import sampling, sampling_plan
    from sysrel_jax.posterior.conjugate import is_conjugate

    def whatever_its_units(model):
        return len(model.laws) == 1 and is_conjugate(model.alone(0))

    for module in (sampling, sampling_plan):
        monkeypatch.setattr(module, "is_conjugate", whatever_its_units)
    sampling_plan.factor_groups.cache_clear()
    yield
    sampling_plan.factor_groups.cache_clear()


def test_a_fits_own_check_of_its_factors_makes_up_for_a_wrong_shortcut(blocks_taken_for_units):
    outcome = check_seed(LIKE_UNITS)
    assert outcome.faults == []
    assert "posterior" in outcome.passed


def test_redundancy_that_counts_twice_is_found(blocks_taken_for_units, monkeypatch):
    monkeypatch.setattr("sysrel_jax.posterior.planning.factors_multiply_to_whole", lambda *_: True)
    assert [fault.partition(":")[0] for fault in check_seed(LIKE_UNITS).faults] == ["posterior"]


def test_a_long_forecast_finds_a_part_that_wears_out_all_at_once():
    """The shape of this model's redundant part runs into the thousands."""
    outcome = check_seed(303)
    assert outcome.faults == []
    assert "forecast" in outcome.passed
