"""Mean counts, spares, replacement and availability, against formulas and plain simulation."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import sysrel_jax as sr
from experiments.fleets import Weibull, fleet_log
from sysrel_jax.errors import InputError
from sysrel_jax.evidence.history_checks import check_history
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from tests.helpers import printed_by

PARTS = {"seal": Weibull(2.5, 400), "motor": Weibull(0.7, 900)}
TIMES = {"seal": {"repair_time": 2}, "motor": {"repair_time": 30}}


def log_of(repair, machines=20, parts=PARTS):
    rng = np.random.default_rng(3)
    return fleet_log(rng, parts, repair, rng.uniform(600, 1000, machines))[0]


def parameters(fit, part):
    """The draws of a Weibull part's shape and scale, from two points of each drawn curve."""
    low, high = np.log(-np.log(fit.draws([100, 200])[part])).T
    shape = (high - low) / np.log(2)
    return shape, 100 * np.exp(-low / shape)


def part_ages(log, part):
    """The age of each machine's present part."""
    ends = log["status"] == "running"
    failed = [log["days"][(log["machine"] == name) & (log["cause"] == part)] for name in log["machine"][ends]]
    return log["days"][ends] - [ages.max(initial=0.0) for ages in failed]


def renewals(shape, scale, ages, horizon):
    """By draw, the failures of one future in which every failed part is replaced."""
    rng, shape, scale = np.random.default_rng(0), shape[:, None], scale[:, None]
    clock = scale * ((ages / scale) ** shape + rng.exponential(size=(len(shape), len(ages)))) ** (1 / shape) - ages
    count = np.zeros(len(shape))
    while (clock <= horizon).any():
        count += (clock <= horizon).sum(axis=1)
        clock = clock + scale * rng.weibull(shape, clock.shape)
    return count


@pytest.fixture(scope="module")
def replaced():
    return sr.fit(log_of("replace"), "series(seal, motor)", unit="machine", repair="replace", prior=TIMES, at=[90, 800])


@pytest.fixture(scope="module")
def mended():
    return sr.fit(log_of("minimal"), "series(seal, motor)", unit="machine", repair="minimal", prior=TIMES, at=[90, 800])


@pytest.mark.parametrize("horizon", [200, 6000])
def test_spares_match_a_simulation_of_every_position(replaced, horizon):
    """The longer horizon has enough failures for the fleet to be thinned."""
    found = replaced.forecast(horizon, periods=3)
    for part in PARTS:
        counts = renewals(*parameters(replaced, part), part_ages(log_of("replace"), part), horizon)
        own, error = found["nodes"][part], counts.std() / np.sqrt(len(counts))
        assert own["expected"] == pytest.approx(counts.mean(), abs=4 * error)
        limits = np.quantile(counts, [0.025, 0.975, 0.95])
        assert [own["lower"], own["upper"], own["stock"]] == pytest.approx(limits, abs=1 + 20 * error)
        assert sum(period["expected"] for period in own["by_period"]) == pytest.approx(own["expected"])
    assert found["units"] == 20
    assert found["expected"] == pytest.approx(sum(found["nodes"][part]["expected"] for part in PARTS))


def test_a_vast_fleet_at_a_constant_rate_has_a_negative_binomial_demand():
    rows = {"time": [1e-3, 50], "status": ["failed", "running"], "count": [1e5, 1e6]}
    found = sr.fit(rows, method="exponential").forecast(100, repair="replace")
    law = stats.nbinom(1e5 + 0.5, (5e7 + 100) / (5e7 + 100 + 1e8))
    assert found["expected"] == pytest.approx(law.mean(), rel=1e-3)
    assert found["upper"] - found["lower"] == pytest.approx(law.ppf(0.975) - law.ppf(0.025), rel=0.06)


def test_mended_parts_fail_as_their_hazard_grows_and_a_warranty_cuts_that_short(mended):
    log, (shape, scale) = log_of("minimal"), parameters(mended, "seal")
    ends = log["days"][log["status"] == "running"][:, None]
    for warranty, tolerance in ((None, 1e-9), (950, 5e-3)):
        until = np.maximum(np.minimum(ends + 200, warranty or np.inf), ends)
        expected = ((until / scale) ** shape - (ends / scale) ** shape).sum(axis=0).mean()
        found = mended.forecast(200, warranty=warranty)["nodes"]["seal"]
        assert found["expected"] == pytest.approx(expected, rel=tolerance)


def test_the_mean_count_is_the_renewal_function_or_the_hazard(replaced, mended):
    shape, scale = parameters(mended, "seal")
    hazard = np.median((np.array([[90], [800]]) / scale) ** shape, axis=1)
    assert mended.to_dict()["nodes"]["seal"]["mean_count"]["estimate"] == pytest.approx(hazard, rel=1e-3)
    known = {"motor": {"known": "gamma(shape=2, scale=100)"}}
    fit = sr.fit(log_of("replace"), "series(seal, motor)", unit="machine", repair="replace", prior=known, at=[90, 800])
    erlang = [t / 200 - (1 - np.exp(-t / 50)) / 4 for t in (90, 800)]
    assert fit.to_dict()["nodes"]["motor"]["mean_count"]["estimate"] == pytest.approx(erlang, rel=2e-3)


def test_nelsons_estimate_and_its_robust_error(mended):
    log = log_of("minimal")
    ends = dict(zip(log["machine"][log["status"] == "running"], log["days"][log["status"] == "running"], strict=True))
    total, influence = 0.0, dict.fromkeys(ends, 0.0)
    for row in np.flatnonzero((log["status"] == "failed") & (log["days"] <= 800)):
        watched = [name for name, end in ends.items() if end >= log["days"][row]]
        total += 1 / len(watched)
        for name in watched:
            influence[name] += ((name == log["machine"][row]) - 1 / len(watched)) / len(watched)
    count = mended.to_dict()["nodes"]["system"]["mean_count"]
    assert [count["observed"][1], count["observed_se"][1]] == pytest.approx(
        [total, np.hypot.reduce([*influence.values()])]
    )


def test_the_checks_find_the_wrong_repair_a_trend_and_a_bad_unit(replaced, mended):
    alarms = ("trend in the lives", "clearly better than --repair", "differ by more")
    assert not any(words in text for words in alarms for text in replaced.warnings + mended.warnings)
    wrong = " ".join(sr.fit(log_of("minimal"), unit="machine", repair="replace", draws=200).warnings)
    assert (
        "--repair minimal fits the failures of" in wrong
        and "lives of seal: those fitted to older units fail sooner" in wrong
    )
    assert mended.to_dict()["repair"]["trends"]["seal"] | {"p_value": 0} == {
        "worsening": True,
        "found": True,
        "p_value": 0,
    }
    log = log_of("minimal")
    extra = {
        "machine": ["M7"] * 20,
        "days": np.linspace(30, 590, 20),
        "status": ["failed"] * 20,
        "cause": ["motor"] * 20,
    }
    history = read_table(
        {k: np.append(v, extra[k]) for k, v in log.items()}, None, Reading(unit="machine", repair="minimal")
    ).history
    spread = check_history(history, "minimal").spread
    assert history.names[spread.worst] == "M7" and spread.p_value < 1e-3


def test_the_best_age_minimises_the_posterior_mean_cost(replaced, mended):
    shape, scale = parameters(replaced, "seal")

    def cost(age):
        hazard = (age / scale) ** shape
        used = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
        return (900 - 800 * np.exp(-hazard)) / used

    best = optimize.minimize_scalar(lambda age: cost(age).mean(), bounds=(20, 900), method="bounded").x
    found = replaced.replacement("seal", 100, 900)
    assert found["age"] == pytest.approx(best, rel=0.015)
    saving = 1 - cost(found["age"]) * scale * special.gamma(1 + 1 / shape) / 900
    for key, draws in (("cost_rate", cost(found["age"])), ("saving", saving)):
        assert list(found[key].values()) == pytest.approx(np.quantile(draws, [0.5, 0.025, 0.975]), rel=2e-3)
    assert found["chance_it_pays"] == pytest.approx(np.mean(saving > 0), abs=1e-3)

    shape, scale = parameters(mended, "seal")
    best = optimize.minimize_scalar(
        lambda t: (100 + 900 * np.mean((t / scale) ** shape)) / t, bounds=(20, 900), method="bounded"
    )
    assert mended.replacement("seal", 100, 900)["age"] == pytest.approx(best.x, rel=0.015)


def test_what_does_not_pay_runs_to_failure(replaced, mended):
    assert replaced.replacement("seal", 900, 900)["age"] is None
    assert mended.replacement("motor", 800, 900)["age"] is None
    assert "Run motor to failure." in repr(replaced.ask(replace="motor:planned=100,failure=900"))


def test_availability_is_found_draw_by_draw(replaced):
    means = {
        part: scale * special.gamma(1 + 1 / shape) for part in PARTS for shape, scale in [parameters(replaced, part)]
    }
    up = means["seal"] / (means["seal"] + 2) * means["motor"] / (means["motor"] + 30)
    found = replaced.availability()
    assert [found["estimate"], found["lower"], found["upper"]] == pytest.approx(np.quantile(up, [0.5, 0.025, 0.975]))
    assert found["downtime"]["worst"] == "motor"


def test_availability_of_a_structure_of_known_parts(tmp_path):
    model = tmp_path / "m.toml"
    model.write_text(
        'system = "series(a, parallel(b*2), c)"\n[prior.a]\nknown = "exponential(mean=5000)"\nrepair_time = 10\n'
        '[prior.b]\nknown = "weibull(shape=2, scale=800)"\nrepair_time = 90\n[prior.c]\nreliability = 0.999\n'
    )
    found = json.loads(printed_by("structure", model, "--availability", "--json"))
    b_down = 90 / (90 + integrate.quad(lambda t: np.exp(-((t / 800) ** 2)), 0, np.inf)[0])
    assert found["availability"] == pytest.approx(5000 / 5010 * (1 - b_down**2) * 0.999)
    assert "b costs the most downtime" in printed_by("structure", model, "--availability")
    model.write_text(model.read_text().replace("repair_time = 10\n", ""))
    with pytest.raises(InputError, match="--availability needs the time to repair 'a'"):
        printed_by("structure", model, "--availability")


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"replace": "seal:planned=-1,failure=900"}, r"replace\.seal\.planned is '-1'"),
        ({"replace": "seal:planned=100"}, "both its costs"),
        ({"replace": "seal:planned=100,failure=1,900"}, "NODE:planned=C,failure=C"),
        ({"replace": "shaft:planned=1,failure=9"}, "--replace names 'shaft'"),
        ({"forecast": 1e6}, "--forecast .* more than 200 times"),
        ({"repair": "minimal"}, "fitted with --repair replace"),
    ],
)
def test_a_bad_question_is_refused(replaced, question, message):
    with pytest.raises(InputError, match=message):
        replaced.ask(**question).to_dict()


def test_availability_needs_repair_times_and_a_long_run(mended):
    with pytest.raises(InputError, match="never settles"):
        mended.availability()
    with pytest.raises(InputError, match="time to repair 'system'"):
        sr.fit({"time": [1, 2, 3]}, availability=True)


def test_availability_says_when_a_mean_life_lies_past_the_records():
    def warned(fit):
        return "rests on the mean life" in str(fit.ask(availability=True).warnings)

    young = log_of("replace", 200, {"seal": PARTS["seal"], "motor": Weibull(0.7, 30_000)})
    assert warned(sr.fit(young, "series(seal, motor)", unit="machine", repair="replace", prior=TIMES))
    assert not warned(sr.fit({"time": np.arange(1, 30)}, prior={"system": {"repair_time": 1}}, method="weibull"))


def test_running_time_without_a_failure_gives_the_classical_bound():
    table = {"hours": [20_000, 40_000, 30_000], "failures": [0, 0, 2], "site": ["x", "x", "y"]}
    asked = {"layout": "exposure", "require": (0.96, 1000)}
    alone = sr.fit({name: column[:2] for name, column in table.items()}, **asked)
    for fit in (alone, sr.fit_groups(table, by="site", **asked)["x"]):
        found = fit.to_dict()["requirement"]
        assert found["lower"] == pytest.approx(0.05 ** (1000 / 60_000)) and not found["met"]


def test_advice_on_a_part_that_never_failed_is_disowned():
    log = log_of("replace", parts={"seal": PARTS["seal"]})
    fit = sr.fit(log, "series(seal, motor)", unit="machine", repair="replace")
    for part, disowned in {"seal": False, "motor": True}.items():
        assert ("Do not act" in str(fit.ask(replace=f"{part}:planned=1,failure=50").warnings)) == disowned


def test_nothing_is_observed_before_the_units_were_watched():
    log = {"machine": list("aabb"), "days": [400, 900, 700, 800], "status": ["failed", "running"] * 2}
    fit = sr.fit(log | {"entry": [300] * 4}, unit="machine", repair="minimal", at=[200, 750], draws=1000).to_dict()
    assert fit["nodes"]["system"]["mean_count"]["observed"] == [None, 1.0]
    assert "leaves out earlier failures" in str(fit["warnings"])


def test_spares_for_a_plain_table_say_that_its_failed_units_are_left_out():
    table = {"time": [100, 200, 300], "failed": [1, 1, 0], "count": [4, 5, 20]}
    assert "running rows alone" in str(sr.fit(table, repair="replace", forecast=50).warnings)


def test_a_prepared_problem_does_not_pass_first_failures_off_as_spares():
    problem = sr.prepare(log_of("replace"), unit="machine", repair="replace", forecast=300, draws=200)
    with pytest.raises(InputError, match="first failures only"):
        problem.forecast(problem.prior)


def test_only_units_in_service_are_forecast():
    rows = {
        "days": [100, 200, 300, 400, 400],
        "status": ["F", "F", "F", "retired", "running"],
        "count": [1, 1, 1, 30, 10],
    }
    some = sr.fit(rows, method="weibull").forecast(300)
    every = sr.fit(rows | {"status": list("FFFSS")}, method="weibull").forecast(300)
    assert (some["units"], every["units"]) == (10, 40) and some["expected"] == pytest.approx(every["expected"] / 4)


def test_groups_add_up_to_the_fleet():
    log = log_of("replace")
    site = [int(name[1:]) % 2 for name in log["machine"]]
    found = sr.fit_groups(log | {"site": site}, by="site", unit="machine", repair="replace", forecast=300, draws=400)
    total, own = found.to_dict()["forecast"], [group.to_dict() for group in found.values()]
    assert [group["data"]["units"] for group in own] == [10, 10] and total["units"] == 20
    assert total["nodes"]["seal"]["expected"] == pytest.approx(
        sum(g["nodes"]["seal"]["forecast"]["expected"] for g in own)
    )
    assert total["nodes"]["seal"]["stock"] <= sum(g["nodes"]["seal"]["forecast"]["stock"] for g in own)
    assert "Maintenance in each group" in repr(found)


def test_exposure_gives_each_part_its_own_constant_rate():
    rows = {"item": ["a", "a", "b"], "hours": [7e5, 11e5, 4e5], "failures": [500, 800, 30]}
    found = sr.fit(rows, "series(a, b)", layout="exposure").to_dict()
    assert [found["nodes"][part]["scale"]["mle"] for part in "ab"] == pytest.approx([18e5 / 1300, 4e5 / 30], rel=1e-4)
    assert not found["warnings"]
    with pytest.raises(InputError, match="only fit a constant rate"):
        sr.fit(rows, "series(a, b)", layout="exposure", method="lognormal")


def test_a_saved_log_answers_as_before_and_ask_prints_only_that(replaced, tmp_path):
    replaced.save(path := tmp_path / "fit.json")
    flags = ["--forecast", 300, "--replace", "seal:planned=1,failure=9", "--replace", "motor:planned=1,failure=2"]
    expected = replaced.ask(forecast=300, replace=flags[3::2]).to_dict()
    assert json.loads(printed_by("ask", path, *flags, "--json")) == expected
    printed = printed_by("ask", path, "--availability")
    assert "Availability in the long run is" in printed and "B10" not in printed and "Mean number" not in printed


def test_the_plots_show_the_answers(replaced):
    asked = replaced.ask(replace={"seal": {"planned": 100, "failure": 900}})
    (panel,) = asked.plot("replacement").axes
    assert f"replace at {asked.to_dict()['nodes']['seal']['replacement']['age']:g}" in panel.get_title()
    model, nelson, *_ = asked.plot("mean_count", "seal").axes[0].lines
    assert nelson.get_ydata()[-1] == pytest.approx(model.get_ydata()[-1], rel=0.25)
