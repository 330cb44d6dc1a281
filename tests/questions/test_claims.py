"""A fit names a best part, a better group or a met requirement only when its records support that."""

import numpy as np
import pytest
from scipy import integrate

import sysrel_jax as sr


def lot(name, failures, survivors, cause="seal", first=200.0, end=1000.0):
    ages = np.linspace(first, 0.95 * end, failures)
    return [*((name, age, "F", cause, 1) for age in ages), (name, end, "S", None, survivors)]


def table(*lots):
    rows = [row for rows in lots for row in rows]
    return dict(zip(("lot", "hours", "status", "cause", "count"), zip(*rows, strict=True), strict=True))


def printed(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize("method", ["weibull", "dirichlet"])
def test_one_part_is_named_only_if_the_records_single_it_out(method):
    close, clear = (
        sr.fit(table(lot("A", seals, 150), lot("A", 5, 150, "shaft")), method=method, at=1000, ignore="lot")
        for seals in (7, 30)
    )
    assert close.to_dict()["improve_first"] == ["seal", "shaft"] and "do not single out" in printed(close)
    assert clear.to_dict()["improve_first"] == ["seal"] and "to improve first is seal" in printed(clear)


def test_a_pooled_lot_is_judged_on_its_own_records_however_it_is_asked(tmp_path):
    data = table(*(lot(f"L{i}", 6, 400) for i in range(8)), lot("odd", 2, 40))
    pooled = sr.fit_groups(data, by="lot", pool=True, require="0.93@1000")
    alone = sr.fit_groups(data, by="lot", method="weibull", require="0.93@1000")["odd"].to_dict()["requirement"]
    pooled["odd"].save(tmp_path / "odd.json")
    for asked in (pooled["odd"].to_dict()["requirement"], sr.load(tmp_path / "odd.json").require(0.93, 1000)):
        assert asked["met_if_pooled"] and not asked["met"] and asked["lower"] == pytest.approx(alone["lower"])
    assert "odd would meet it" in printed(pooled)
    assert pooled["odd"].plan("0.93@1000", test="system:units=5").to_dict()["verdict"] != "met"


def test_a_comparison_allows_for_the_pairs_and_names_the_part():
    two = lot("A", 8, 400), lot("A", 5, 0, "shaft"), lot("B", 26, 400), lot("B", 5, 0, "shaft")
    (pair,) = sr.fit_groups(table(*two), by="lot", method="weibull", at=1000).to_dict()["comparisons"]
    assert pair["better"] == "A" and [part["better"] for part in pair["parts"].values()] == ["A", None]
    others = [lot(name, 15, 400) + lot(name, 5, 0, "shaft") for name in "CDEFGH"]
    among_many = sr.fit_groups(table(*two, *others), by="lot", method="weibull", at=1000).to_dict()["comparisons"][0]
    assert among_many["needed"] == pytest.approx(1 - 0.025 / 28) and among_many["better"] is None


def test_a_comparison_follows_the_ages_asked_and_stays_within_the_records():
    data = table(lot("early", 30, 0, first=1, end=100), lot("early", 2, 970), lot("late", 90, 910, first=600))

    def pair(*at):
        groups = sr.fit_groups(data, by="lot", method="weibull", at=at)
        return groups.to_dict()["comparisons"][0], printed(groups)

    assert [pair(age)[0]["better"] for age in (200, 1000)] == ["late", "early"]
    assert pair(200, 1000)[0]["better"] is None and "their curves cross" in pair(200, 1000)[1]
    assert pair(200, 50_000)[0]["time"] == 200 and pair(50_000)[0]["time"] == 1000


@pytest.mark.parametrize("options", [{}, {"base_prior": "fitted", "engine": "joint"}])
def test_every_group_gets_a_bound_and_its_own_warnings(options):
    data = table(lot("A", 6, 60), lot("returns", 6, 0), lot("clean", 0, 80))
    groups = sr.fit_groups(data, by="lot", method="weibull", require="0.9@1000", **options).to_dict()["groups"]
    asked = groups["clean"]["requirement"]
    assert asked["met"] and asked["lower"] == pytest.approx(0.05 ** (1 / 80), abs=1e-3)
    assert [name for name, group in groups.items() if "returns only" in str(group["warnings"])] == ["returns"]


def test_the_fleets_forecast_adds_large_groups_and_fits_thin_ones_together():
    large = sr.fit_groups(table(lot("A", 20, 500), lot("B", 40, 500)), by="lot", forecast=200).to_dict()
    each = [group["nodes"]["system"]["forecast"] for group in large["groups"].values()]
    assert large["forecast"]["expected"] == pytest.approx(sum(one["expected"] for one in each))
    assert sum(one["lower"] for one in each) < large["forecast"]["lower"] and large["forecast"]["units"] == 1000
    data = table(*(lot(f"L{i}", i % 3, 100, first=300 + 40 * i) for i in range(12)))
    thin, whole = sr.fit_groups(data, by="lot", forecast=200), sr.fit(data, forecast=200, ignore="lot")
    assert thin.to_dict()["forecast"]["expected"] == pytest.approx(whole.forecast(200)["expected"])
    assert "first failure only" in printed(thin) and "one fit to all the records" in printed(thin)


@pytest.mark.parametrize("horizon", [3000, 1e9])
def test_a_long_forecast_splits_the_causes_rightly(horizon):
    prior = {"a": {"known": "exponential(mean=3000)"}, "b": {"known": "weibull(shape=3, scale=2000)"}}
    data = {"item": ["system", "c", "c"], "hours": [500, 1e15, 1e15], "status": list("SSF"), "count": [200, 90, 10]}
    found = sr.fit(data, "series(a, b, c)", prior=prior | {"c": {"family": "exponential"}}).forecast(horizon)

    def by_a(age):
        return np.exp(-(age - 500) / 3000 - (age / 2000) ** 3 + 0.25**3) / 3000

    assert found["nodes"]["a"]["expected"] == pytest.approx(
        200 * integrate.quad(by_a, 500, min(500 + horizon, 9000))[0], rel=0.005
    )


def test_a_forecast_far_past_the_records_is_warned_of():
    fit = sr.fit(table(lot("A", 9, 100)), method="weibull", ignore="lot")
    assert ["far past" in str(fit.ask(forecast=ahead).warnings) for ahead in (300, 2000)] == [False, True]


def test_a_family_that_does_not_fit_is_warned_of_on_intervals_and_only_then():
    ends = np.array([20, 200, 1500, 5000, 7000, 8000, 9000])

    def warned(counts):
        data = {"time": [0, *ends], "time_end": [*ends, None], "status": list("FFFFFFFS"), "count": [*counts, 3500]}
        return "clearly disagrees" in str(sr.fit(data, method="weibull").warnings)

    assert warned([14, 11, 9, 7, 9, 13, 21]) and not warned([0, 2, 13, 35, 20, 11, 9])
