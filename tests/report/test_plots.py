"""Where the marks of each plot lie."""

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.errors import InputError
from sysrel_jax.evidence.kaplan_meier import kaplan_meier
from sysrel_jax.evidence.records import Records
from sysrel_jax.questions.curves.observed import turnbull
from sysrel_jax.report.figures import render

RNG = np.random.default_rng(5)
MODES = {"time": [10, 20, 30, 40, 50, 60], "cause": ["a", "b", "a", "b", "a", None], "count": [1, 1, 1, 1, 1, 5]}


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label().startswith(label)]
    return np.array(found.get_xdata(), float), np.array(found.get_ydata(), float)


def labels(ax):
    return [line.get_label() for line in ax.lines]


@pytest.fixture(scope="module")
def modes():
    return sr.fit(MODES, method="weibull", require="0.8@25", forecast=40, periods=4)


def test_the_records_their_end_and_the_requirement_are_marked(modes):
    system, a, _ = modes.plot().axes
    np.testing.assert_allclose(
        line(system, "records"), [[0, 10, 20, 30, 40, 50, 60], [1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.5]]
    )
    assert line(system, "end of")[0][0] == 60 and np.ravel(line(system, "requirement")).tolist() == [25, 0.8]
    assert "requirement" not in labels(a)


def test_a_changed_question_is_not_held_against_the_wrong_records(modes):
    np.testing.assert_allclose(line(modes.survived(20).plot().axes[0], "records")[1], np.array([8, 7, 6, 5, 5]) / 8)
    for kind in ("reliability", "probability"):
        system, a, *_ = modes.without("b").plot(kind).axes
        assert ["records (Kaplan-Meier)" in labels(ax) for ax in (system, a)] == [False, True]


def test_turnbull_is_isotonic_for_pass_fail_and_kaplan_meier_for_exact_rows():
    ages, failed = np.array([1.0, 2, 3]), np.array([3.0, 1, 6])
    zeros, ends = np.zeros(6, int), np.tile(ages, 2)
    rows = Records(np.append(0 * ages, ages), np.arange(6) < 3, zeros, zeros, np.append(failed, 10 - failed), ends)
    np.testing.assert_allclose(turnbull(rows).after, [0.8, 0.8, 0.4], atol=1e-3)
    exact = Records(np.arange(1.0, 7), np.arange(6) % 3 < 2, zeros, zeros, np.ones(6), entry=np.arange(6) // 3 * 1.5)
    np.testing.assert_allclose(turnbull(exact).after, kaplan_meier(exact, exact.failed).after, atol=1e-4)


@pytest.mark.parametrize(("family", "slope"), [("weibull", lambda s: s), ("lognormal", lambda s: 1 / s)])
def test_a_family_is_straight_on_its_own_paper(family, slope):
    fit = sr.fit({"time": 100 * RNG.weibull(2, 30)}, method=family)
    ax = fit.plot("probability").axes[0]
    times, heights = line(ax, "median")
    expected = slope(fit.to_dict()["nodes"]["system"]["shape"]["estimate"])
    np.testing.assert_allclose(np.diff(heights) / np.diff(np.log(times)), expected, rtol=0.02)
    assert np.abs(np.diff(heights, 2)).max() < 1e-9 and family in ax.get_ylabel().lower()
    assert [line.split()[0] for line in ax.texts[0].get_text().splitlines()][:2] == ["shape", "scale"]
    assert ax.texts[0].get_text().endswith(f"{fit.to_dict()['data']['failed']:,} failed, 0 suspended")


def test_a_block_is_not_promised_straight(modes):
    assert ["block" in "".join(t.get_text() for t in ax.texts) for ax in modes.plot("probability").axes] == [1, 0, 0]


def test_the_forecast_has_a_bar_for_each_period(modes):
    bars, periods = modes.plot("forecast").axes[0].patches, modes.to_dict()["forecast"]["periods"]
    assert [bar.get_height() for bar in bars] == [period["expected"] for period in periods]
    np.testing.assert_allclose([bar.get_center()[0] for bar in bars], [5, 15, 25, 35])
    for kind, remedy in (("forecast", "forecast=HORIZON"), ("stress", "--stress"), ("strss", "stress")):
        with pytest.raises(InputError, match=remedy):
            modes.ask(level=0.9).plot(kind)


def test_the_life_stress_plot_is_straight_and_meets_b10_in_use():
    celsius = np.repeat([80.0, 110, 140], 12)
    hours = 1e-6 * np.exp(0.7 * 11604.518 / (celsius + 273.15)) * RNG.weibull(2, 36)
    fit = sr.fit({"hours": hours, "celsius": celsius}, stress="celsius=arrhenius", use="celsius=40")
    figure = fit.plot("stress")
    ax = figure.axes[0]
    levels, lives = line(ax, "B10")
    assert lives[np.argmin(levels)] == pytest.approx(fit["system"].b_life()["estimate"], rel=1e-3)
    np.testing.assert_allclose(line(ax, "failed"), [celsius, hours])
    x, y = ax.transData.transform(np.column_stack([levels, lives])).T
    assert np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max() < 1 and line(ax, "in use")[0][0] == 40
    named = [text for text in labels(fit.plot("probability").axes[0]) if not text.startswith("_")]
    assert named == ["in use: celsius = 40", "celsius = 80", "celsius = 110", "celsius = 140"]


def test_what_does_not_age_gets_intervals(tmp_path):
    (model := tmp_path / "m.toml").write_text('system = "squib"\n[prior.squib]\nfamily = "one-shot"\n')
    fit = sr.fit({"tested": [50], "failed": [2]}, model, layout="pass-fail", require="0.9@1")
    (ax,), system = fit.plot(nodes=["system"]).axes, fit.to_dict()["nodes"]["system"]
    assert line(ax, "share")[0] == [0.96] and line(ax, "requirement")[0] == [0.9]
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 0], system["lower"] + system["upper"])
    with pytest.raises(InputError, match="reliability plot"):
        fit.plot("probability")
    fit.report(tmp_path / "r.html")


def test_few_groups_are_overlaid_and_many_get_a_forest(tmp_path):
    names = ["_a", "$x^$", "<script>"]
    few = sr.fit_groups({"time": RNG.weibull(2, 24), "lot": names * 8}, by="lot", method="weibull")
    figure = few.plot()
    assert len(figure.legends[0].texts) == 3 and render(figure, "png")
    few.report(tmp_path / "r.html")
    for page in ((tmp_path / "r.html").read_text(), few._repr_html_()):
        assert "<script>" not in page and "&lt;script&gt;" in page

    lots = np.repeat(np.arange(12), 6)
    many = sr.fit_groups({"time": (1 + lots) * RNG.weibull(3, 72), "lot": lots}, by="lot", method="weibull", at=4)
    ax = many.plot().axes[0]
    expected = [many[tick.get_text()]["system"].reliability(4) for tick in ax.get_yticklabels()]
    np.testing.assert_allclose(line(ax, "estimate")[0], expected)
    assert expected == sorted(expected) and len(expected) == 12
    with pytest.raises(InputError, match="forest"):
        many.plot("reliability")


def test_a_plan_is_drawn_and_leads_its_report(modes, tmp_path):
    plan = modes.plan("0.7@20", budget=20, test=["system:cost=2", "a"])
    ax, answer = plan.plot().axes[0], plan.to_dict()
    assert np.ravel(line(ax, "the plan")).tolist() == [answer["plan"]["cost"], answer["plan"]["assurance"]]
    assert line(ax, "budget")[0][0] == 20 and line(ax, "the most")[1][0] == answer["most_assurance"]
    plan.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.index("<strong>Test ") < page.index("is not shown") and "--budget 20 --test system:cost=2" in page


def test_a_demonstration_test_has_its_operating_characteristic(tmp_path):
    plan = sr.plan(require="0.9@100", level=0.9, failures=1, shape=2, duration=150)
    reliability, passing = plan.plot().axes[0].lines[0].get_data()
    np.testing.assert_allclose(passing, stats.binom.cdf(1, plan.to_dict()["units"], 1 - reliability**2.25))
    plan.report(tmp_path / "r.html")
    assert "--failures 1 --shape 2" in (tmp_path / "r.html").read_text() and "units" in plan._repr_html_()
