"""The words and tables that every form of output shares."""

import numpy as np

import sysrel_jax as sr
from sysrel_jax.report.content import fit_content, groups_content
from sysrel_jax.report.views.importance import standing_out

MODEL = """system = "series(pump, supply, relief = parallel(disc, vent))"
[prior.supply]
known = "exponential(mean=5000)"
[prior.disc]
reliability = 0.9
[prior.vent]
reliability = 0.8
"""


def test_known_parts_have_no_limits_and_part_tests_do_not_stretch_the_systems_records(tmp_path):
    (tmp_path / "m.toml").write_text(MODEL)
    records = {"item": ["pump"] * 4 + ["system"], "time": [100, 200, 300, 900, 250], "status": list("FFFFS")}
    fit = sr.fit(records, tmp_path / "m.toml", method="weibull", at=[50, 100])
    content = fit_content(fit.to_dict())
    curves, lives = ({row[0]: row[1:] for row in table.rows} for table in content.tables[:2])
    assert curves["supply"][1:4] == ["0.9900", "-", "-"] and curves["relief"][:2] == ["any", "0.980"]
    assert lives["supply"] == ["526.8", "5,000"] and "relief" not in lives
    assert ("Known", "supply: exponential(mean=5000)") in content.provenance
    ends = [line.get_xdata()[0] for ax in fit.plot().axes for line in ax.lines if line.get_label().startswith("end")]
    assert ends == [250, 900]


def test_only_parts_that_stand_out_are_marked():
    def marked(count, *leaders):
        parts = {name: {"gain_if_doubled": 0.1, "identified": True} for name in "abcd"[:count]}
        return standing_out({"requirement": {"time": 1, "components": parts}, "improve_first": list(leaders)})

    assert marked(3, "a") == ["a"] and marked(4, "a", "c") == ["a", "c"]
    assert marked(3, "a", "b", "c") == marked(2) == marked(1, "a") == []


def test_very_many_groups_stay_readable():
    times = np.random.default_rng(0).weibull(2, 280)
    summary = sr.fit_groups({"time": times, "lot": np.arange(280) % 70}, by="lot", method="weibull", at=[0.5, 9])
    content = groups_content(summary.to_dict())
    assert [len(table.rows) for table in content.tables] == [60, 60] and "of 70" in content.tables[0].title
    assert len(content.warnings) <= 13 and any("Likewise for" in text for text in content.warnings)
    worst = min(summary, key=lambda name: summary[name]["system"].reliability(0.5))
    assert content.answers[0].headline == f"The lowest estimate is for {worst}."
