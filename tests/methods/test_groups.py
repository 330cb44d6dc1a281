"""Many real data sets at once."""

import jax
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from experiments.pooling import lots, scores
from sysrel_jax.estimators import Prior, weibull


def fleet(sizes, scales, seed=0):
    rng = np.random.default_rng(seed)
    life = np.concatenate([scale * rng.weibull(2, size) for size, scale in zip(sizes, scales, strict=True)])
    return {
        "time": np.minimum(life, 100),
        "failed": life < 100,
        "lot": np.repeat([f"L{i}" for i in range(len(sizes))], sizes),
    }


def only(data, lot):
    return {key: data[key][data["lot"] == lot] for key in ("time", "failed")}


@pytest.mark.parametrize("method", ["dirichlet", "beta-stacy", "exponential", "weibull"])
@pytest.mark.xdist_group("groups")
def test_each_group_is_fitted_as_if_alone(method, monkeypatch):
    monkeypatch.setattr("sysrel_jax.methods.parametric.method.HOST_TERMS", 10**6 / 4)
    data = fleet([12, 50, 30], [80, 120, 150])
    groups = sr.fit_groups(data, by="lot", method=method, at=[40, 90])
    frame = groups.to_frame()
    assert list(groups) == ["L0", "L1", "L2"] and frame.columns[:3] == ["group", "node", "time"]
    for lot in groups:
        alone = sr.fit(only(data, lot), method=method, at=[40, 90]).to_frame()
        np.testing.assert_allclose(frame.filter(group=lot)[:, 3:6], alone[:, 2:5], atol=1e-7)


@pytest.mark.slow
def test_results_found_side_by_side_equal_those_of_each_group(monkeypatch):
    data = fleet([12, 50, 30, 3], [80, 120, 150, 60])
    data["time"][-3:], data["failed"][-3:] = 40.0, True  # this lot's likelihood has no maximum
    options = {"by": "lot", "method": "weibull", "at": [40, 90], "prior": {"system": {"shape": [1, 4]}}}
    alone = sr.fit_groups(data, **options).to_dict()
    for name in ("batched.FEWEST_SEARCHES", "posterior.FEWEST_CURVES"):
        monkeypatch.setattr(f"sysrel_jax.methods.parametric.{name}", 1)
    monkeypatch.setattr("sysrel_jax.methods.parametric.maximum.FactorModel.maximum", None)
    (found, layout), (expected, same) = map(jax.tree.flatten, (sr.fit_groups(data, **options).to_dict(), alone))
    assert layout == same
    assert found == [pytest.approx(value, rel=1e-5) if isinstance(value, float) else value for value in expected]


def test_a_comparison_of_exponential_groups_follows_fishers_distribution():
    data = fleet([30, 40], [80, 160])
    groups = sr.fit_groups(data, by="lot", method="exponential", at=[50])
    (a, b), (pair,) = (only(data, lot) for lot in groups), groups.to_dict()["comparisons"]
    shapes, exposures = [one["failed"].sum() + 0.5 for one in (a, b)], [one["time"].sum() for one in (a, b)]
    ratio = stats.f(2 * shapes[1], 2 * shapes[0], scale=shapes[1] / exposures[1] * exposures[0] / shapes[0])
    assert ratio.cdf(list(pair["b10_ratio"].values())) == pytest.approx([0.5, 0.025, 0.975], abs=0.012)
    assert pair["a_is_better"][0] == pytest.approx(ratio.sf(1), abs=0.005) and "L1 is more reliable than L0" in repr(
        groups
    )


@pytest.mark.xdist_group("groups")
def test_one_failure_against_none_tells_nothing_apart():
    """Each lot's limits are those of Clopper and Pearson, and each side of them has half the weight."""
    data = {"time": [50, 100, 100], "failed": [True, False, False], "count": [1, 19, 20], "lot": list("AAB")}
    (pair,) = sr.fit_groups(data, by="lot", at=[40, 100], prior_weight=0).to_dict()["comparisons"]
    shares = (np.arange(1000) + 0.5) / 2000
    a = np.append(stats.beta(19, 2).ppf(shares), stats.beta(20, 1).isf(shares))
    b = np.append(stats.beta(20, 1).ppf(shares), np.ones(1000))
    assert pair["a_is_better"][1] == pytest.approx(np.mean(a[:, None] > b), abs=0.02)


def test_a_group_that_cannot_be_fitted_is_flagged_and_the_rest_go_on():
    data = {"time": [30, 50, 80, 100, 40, 60], "failed": [1, 1, 1, 0, 0, 1], "lot": ["L0"] * 4 + ["L1"] * 2}
    groups = sr.fit_groups(data, by="lot", method="weibull", require="0.5@10")
    assert groups.to_dict()["data"]["units"] == 6 and "met by 1 of 2 groups" in repr(groups)
    assert list(groups) == ["L0"] and "no unit outlived" in groups.to_dict()["unfitted"]["L1"] and "L1" in repr(groups)
    with pytest.raises(KeyError, match="no unit outlived"):
        groups["L1"]


def test_records_are_ready_for_vmap():
    data = fleet([12, 70], [80, 120])
    structure, stacked, names = sr.records(data, None, by="lot")
    found = jax.jit(jax.vmap(lambda rows: weibull(structure, rows, Prior(), [50.0]).reliability))(stacked)
    expected = [sr.fit(only(data, lot), method="weibull")["system"].reliability(50) for lot in names]
    np.testing.assert_allclose(found.ravel(), expected, atol=3e-4)


@pytest.mark.slow
@pytest.mark.xdist_group("pooling")
def test_pooling_cuts_the_error_and_finds_the_spread(tmp_path):
    data, truth = lots(np.random.default_rng(0), 150)
    groups = sr.fit_groups(data, by="lot", pool=True, at=[1000], draws=400)
    found = scores(groups, truth)
    assert found.pooled_error < 0.8 * found.error_alone and found.coverage >= 0.9
    assert found.spread == pytest.approx(0.45, abs=0.15)
    groups["007"].save(tmp_path / "lot.json")
    assert sr.load(tmp_path / "lot.json")["system"].reliability(500) == groups["007"]["system"].reliability(500)


@pytest.mark.slow
@pytest.mark.xdist_group("pooling")
def test_failures_in_one_lot_do_not_vouch_for_the_others():
    data = {"time": [300, 800] + [1000] * 8, "failed": [True] * 2 + [False] * 8, "count": [1, 1, 18] + [20] * 7}
    data["lot"] = list("AAABCDEFGH")
    result = sr.fit_groups(data, by="lot", pool=True, require="0.98@1000", draws=1000).to_dict()
    all_clean_units = 0.05 ** (1 / 140)
    assert all(group["requirement"]["lower"] < all_clean_units for group in result["groups"].values())
    assert not result["pool"]["system"]["stand_out"]


@pytest.mark.slow
@pytest.mark.xdist_group("pooling")
def test_a_young_lot_stands_out_at_its_own_age():
    old = fleet([60] * 7, [80] * 7)
    young = {"time": [1, 2, 3, 4] + [5] * 26, "failed": [True] * 4 + [False] * 26, "lot": ["young"] * 30}
    both = {key: np.append(old[key], young[key]) for key in old}
    assert list(sr.fit_groups(both, by="lot", pool=True, draws=400).to_dict()["pool"]["system"]["stand_out"]) == [
        "young"
    ]


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ([9] * 4, {}, "at least 5 groups"),
        ([9] * 5, {"method": "dirichlet"}, "cannot use --pool"),
        ([9] * 5, {"limited": True}, "--limited"),
    ],
)
def test_pooling_refusals(sizes, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit_groups(fleet(sizes, [80] * len(sizes)), by="lot", pool=True, **options)


@pytest.mark.slow
@pytest.mark.xdist_group("pooling")
def test_tests_of_a_part_are_pooled_however_many_like_units_the_system_has():
    data = fleet([30] * 5, [80, 90, 100, 120, 150]) | {"item": ["pump"] * 150}
    alone, pair = (sr.fit_groups(data, one, by="lot", pool=True, draws=200) for one in ("pump", "parallel(pump*2)"))
    assert pair.to_dict()["pool"] == alone.to_dict()["pool"]
