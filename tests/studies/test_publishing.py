"""What a researcher takes from a study: single replicates, tables and figures."""

import re

import jax.numpy as jnp
import numpy as np
import polars as pl
import pytest
from markdown_it import MarkdownIt
from scipy import integrate, stats

import sysrel_jax as sr
from sysrel_jax.estimators import Status
from sysrel_jax.report.latex import PAGE_LINES, as_latex, latex_text
from sysrel_jax.report.markup import PaperTable
from sysrel_jax.report.study import study_view
from sysrel_jax.report.terminal import as_text
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import read_spec
from sysrel_jax.studies.tables import as_csv
from tests.helpers import printed_by

pytestmark = pytest.mark.xdist_group("publishing")
ODD = r"<b>|50%_$x$ & [a](http://b.org) \input{c} *d* --"
LONG = [f"a long name, which is told from the other only by the {word} in its very middle part" for word in "XY"]
SPEC = {
    "system": "series(a, b)",
    "at": [0.5, 1],
    "replicates": 64,
    "truth": {"a": "exponential(mean=2)", "b": "exponential(mean=4)"},
    "test": [{"units": 5}],
}


def rate(key, records):
    """Of the system alone, with limits."""
    up = jnp.exp(-jnp.array(SPEC["at"]) * records.failed.sum() / records.time.sum())
    status = jnp.where(records.failed.any(), Status.OK, Status.NO_FAILURE)
    return {"reliability": {"system": up}, "lower": {"system": up**2}, "upper": {"system": up**0.5}, "status": status}


def share(key, records):
    """NaN for b always, for a unless it ended the first unit, and at the second time if the next unit failed early."""
    up = jnp.mean(records.time[:, None] >= jnp.array(SPEC["at"]), axis=0)
    up = up.at[1].set(jnp.where(records.time[1] < 0.1, jnp.nan, up[1]))
    return jnp.stack([jnp.where(records.cause[0] == 0, up, jnp.nan), up * jnp.nan, up])


@pytest.fixture(scope="module")
def study():
    named = [{"name": name, "truth.a": f"exponential(mean={mean})"} for mean, name in enumerate([ODD, *LONG], 2)]
    spec = SPEC | {"scenario": named, "grid": {"test.0.stop": [1, 3], "seed": [0, 1, 2]}}
    return sr.study(spec, estimate={"rate": rate, "share": share}, keep=True)


def test_each_replicate_has_its_estimates_or_its_reason(study):
    first = {"name": ODD, "stop": 1, "seed": 0}
    rows = study.to_frame("replicates").filter(pl.col("name") == ODD, pl.col("test.0.stop") == 1, seed=0, time=1)
    tables = [study.data(i, first | {"estimator": "rate"}) for i in range(64)]
    failures = np.array([(table["status"] == "failed").sum() for table in tables])
    expected = np.exp(-failures / [table["time"].sum() for table in tables])
    own = rows.filter(estimator="rate", node="system")
    np.testing.assert_allclose(own.select("estimate", "lower", "upper"), expected[:, None] ** [1, 2, 0.5])
    np.testing.assert_allclose(own["truth"], np.exp(-0.75))
    assert own["reason"].to_list() == [None if count else Status.NO_FAILURE.explanation for count in failures]
    assert rows.filter(estimator="rate", node="a")["estimate"].is_null().all()

    by_rate, by_share = study.to_dict()["scenarios"][:2]
    assert by_rate["unfitted_reasons"] == {Status.NO_FAILURE.explanation: (failures == 0).sum()}
    fitted = np.array([table["time"][1] >= 0.1 for table in tables])
    blames_a = np.array([table["cause"][0] == "a" for table in tables])
    assert by_share["unfitted_reasons"] == {"the estimate or its limits were not finite": (~fitted).sum()}
    assert [node["answered"] for node in by_share["nodes"].values()] == [(fitted & blames_a).sum(), 0, fitted.sum()]
    assert by_share["nodes"]["b"]["bias"] == [None, None]
    (warning,) = study.to_dict()["warnings"]
    assert "'share' gave no curve or no limits for a." in warning


@pytest.mark.slow
def test_a_replicates_table_gives_its_estimates_again():
    tests = [{"units": 12, "censored": 0.25, "censoring": "failures"}]
    study = sr.study(SPEC | {"method": "weibull", "test": tests, "bands": False}, replicates=2, keep=True)
    table, rows = study.data(1), study.to_frame("replicates").filter(replicate=1, time=1)
    assert (table["status"] == "running").sum() == 3
    nodes = sr.fit(table, SPEC["system"], method="weibull", at=1).to_dict()["nodes"]
    assert rows["estimate"].to_list() == pytest.approx([node["reliability"][0] for node in nodes.values()], abs=0.02)
    assert rows["shape"][:2].to_list() == pytest.approx([nodes[name]["shape"]["estimate"] for name in "ab"], rel=0.05)


@pytest.mark.slow
def test_masked_and_inspected_records_are_read_back():
    tests = [{"units": 30, "masking": 0.5, "inspect": [0.5, 1], "stress": {"volts": volts}} for volts in (6, 9)]
    stress = {"stress": {"volts": "power"}, "use": {"volts": 5}}
    study = sr.study(SPEC | stress | {"test": tests}, estimate=share, replicates=1)
    assert {"a", "a|b"} <= set(study.data(0)["cause"]) and set(study.data(0)["volts"]) == {6, 9}
    read, own = sr.records(study.data(0), SPEC["system"], **stress)[1], study.records(0)
    for name in ("time", "time_end", "failed", "cause", "stress"):
        np.testing.assert_allclose(getattr(read, name)[:60], getattr(own, name))


def test_a_markdown_table_keeps_its_errors_and_the_users_text(study):
    text = study.table(metrics="bias", columns="estimator", where={"stop": 3, "seed": 1, "time": [1]})
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inline for child in children} == {"text"}
    *cells, caption = ["".join(child.content for child in children) for children in inline]
    header, *rows = np.reshape(cells, (4, -1)).tolist()
    assert [row[0] for row in rows] == [ODD, *LONG] and "stop = 3, seed = 1, time = 1" in caption
    scenario = next(s for s in study.to_dict()["scenarios"] if list(s["settings"].values())[2:] == [3, 1, "rate"])
    shown = list(map(float, re.findall(r"-?[0-9.]+", rows[0][header.index("rate: bias")])))
    assert shown == pytest.approx([scenario["nodes"]["system"][key][1] for key in ("bias", "bias_se")], abs=5e-4)


def test_a_latex_table(study):
    assert latex_text(r"50%_$x$ & \c{d} <--") == r"50\%\_\$x\$ \& \textbackslash{}c\{d\} \textless{}{-}-"
    text = study.table(columns="estimator", format="latex")
    for tabular in text.split(r"\begin{tabular}{")[1:]:
        rows = [line for line in tabular.splitlines() if line.endswith(r"\\") and "multicolumn" not in line]
        assert {len(re.findall(r"(?<!\\)&", row)) + 1 for row in rows} == {tabular.index("}")}
    assert r"\input" not in text and r"\multicolumn" in text


def test_latex_is_ascii_whatever_the_names():
    assert latex_text("Müller β≤2 泵") == r"M\"{u}ller $\beta$$\le$2 {[}U+6CF5{]}"
    assert latex_text("".join(map(chr, range(0x3000)))).isascii()


def test_a_large_latex_table_is_divided_and_keeps_every_number():
    numbers = [[f"0.{row:03}{column} (0.0012)" for column in range(9)] for row in range(60)]
    headers = [(f"method {column // 3}", "bias") for column in range(9)]
    text = as_latex(PaperTable("Scores.", ["name"], headers, [[LONG[0]]] * 60, numbers))
    assert sorted(re.findall(r"0\.[0-9]+ \(0.0012\)", text)) == sorted(np.ravel(numbers))
    for tabular in text.split(r"\begin{tabular}")[1:]:
        rows = [line for line in tabular.splitlines() if line.endswith(r"\\")]
        assert tabular.startswith("{lr") and len(rows) <= PAGE_LINES and max(map(len, rows)) < 100


def test_a_csv_file_holds_no_control_character():
    frame = pl.DataFrame({"na\x1bme": ["a\x1b[31m", "=1", None, "\t=1"], "value": [1, -2, 3, 4]})
    assert as_csv(frame).splitlines() == [r"na\x1bme,value", r"a\x1b[31m,1", "'=1,-2", ",3", r"\t=1,4"]


def test_a_plot_takes_any_key_and_merges_no_entries(study):
    figure = study.plot(x="stop", panels="seed", metrics="rmse", where={"time": 1})
    assert [ax.get_title() for ax in figure.axes] == [f"seed = {seed}" for seed in range(3)]
    entries = [text.get_text().replace("\n", " ") for text in figure.legends[0].get_texts()]
    assert len(entries) == 6 and f"{LONG[1]}, share" in entries
    frame = study.to_frame().filter(name=LONG[1], estimator="share", seed=2, node="system", time=1, metric="rmse")
    np.testing.assert_allclose(figure.axes[2].containers[-1][0].get_xydata(), frame.select("test.0.stop", "value"))
    by_name = study.plot(x="name", metrics="bias", where={"seed": 0, "stop": 1})
    by_name.canvas.draw_idle()
    assert len(by_name.axes[0].get_xticklabels()) == 3


def test_a_large_grid_prints_a_summary(study):
    short, full = repr(study).splitlines(), as_text(study_view(study.to_dict(), full=True)).splitlines()
    assert len(short) < 40 and len(full) > 400
    lowest = study.to_frame().filter(node="system", metric="coverage")["value"].min()
    assert f"The lowest coverage is {lowest:.3f}" in repr(study) and "unfitted: no failure was seen" in repr(study)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda study: study.plot(x="stops"), "Did you mean 'stop'"),
        (lambda study: study.plot(x="seed", panels="seed"), "both x and"),
        (lambda study: study.table(where={"stop": 2}), "No scenario has stop = '2'"),
        (lambda study: study.table(metrics="mse"), "Did you mean 'rmse'"),
        (lambda study: study.table("b"), "no scores of 'b'"),
        (lambda study: study.table(format="html"), "markdown, latex"),
        (lambda study: study.data(64), "from 0 to 63"),
        (lambda study: study.data(0, ODD), "12 scenarios match"),
        (lambda study: study.to_frame("replicate"), "Did you mean 'replicates'"),
        (lambda _: sr.study(SPEC, estimate=lambda key, records: {"sytem": jnp.ones(2)}), "Did you mean 'system'"),
        (lambda _: sr.study(SPEC | {"test": [{"units": 5, "censored": 30}]}), "less than 1"),
        (lambda _: sr.study(SPEC | {"test": [{"units": 5, "censored": 0.3, "stop": 1}]}), "Keep one"),
    ],
)
def test_bad_requests(study, ask, message):
    with pytest.raises(sr.InputError, match=message):
        ask(study)


def test_the_command_checks_its_keys_before_it_runs(tmp_path):
    arguments = "study", "examples/study.toml", "--out", tmp_path / "run", "--table", tmp_path / "t.tex"
    with pytest.raises(sr.InputError, match="--columns names 'units'"):
        printed_by(*arguments, "--columns", "units")
    assert not (tmp_path / "run").exists()


def test_a_censored_share_is_met():
    def life_test(truth, **test):
        spec = SPEC | {"truth": truth, "test": [{"units": 5, "censored": 0.3, **test}]}
        return set_up_scenario(read_spec(spec)[0][0], UserFunctions(estimate=share))[1].tests[0]

    def survival(t):
        return stats.weibull_min.sf(t, 2, scale=3) * np.exp(-t / 4)

    truth = {"a": "weibull(shape=2, scale=3)", "b": "exponential(mean=4)"}
    assert survival(life_test(truth, censoring="time").stop) == pytest.approx(0.3, abs=0.004)
    withdrawal = stats.expon(scale=life_test(truth).censor.mean)
    assert integrate.quad(lambda t: withdrawal.pdf(t) * survival(t), 0, 30)[0] == pytest.approx(0.3, abs=0.004)
    with pytest.raises(sr.InputError, match=r"censors between 0\.81 and 0\.81"):
        life_test(dict.fromkeys("ab", "one-shot(reliability=0.9)"))
