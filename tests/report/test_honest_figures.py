"""Printed figures must not contradict the verdict, nor pass the prior off as evidence."""

import pytest

import sysrel_jax as sr
from sysrel_jax.report.views.importance import ranking
from sysrel_jax.report.views.requirement import verdict
from sysrel_jax.report.wording import limit_against

UNFAILED = {"hours": [1000], "status": ["running"], "count": [59]}


def words(fit):
    return " ".join(str(fit).split())


@pytest.mark.parametrize(
    ("value", "required", "text"),
    [(0.8996, 0.9, "0.8996"), (0.95049, 0.9504, "0.9505"), (0.91, 0.9, "0.910"), (1 - 3e-8, 0.99, "0.99999997")],
)
def test_a_limit_is_printed_on_its_own_side_of_the_requirement(value, required, text):
    assert limit_against(value, required) == text


def test_with_no_failure_only_the_lower_limit_is_shown():
    assert words(sr.fit(UNFAILED)).startswith("Reliability at 1,000 hours is at least 0.940.")
    text = words(sr.fit(UNFAILED, require=(0.9506, 1000)))
    assert "estimate" not in text and "0.999" not in text and "1 more system tested" in text


@pytest.mark.parametrize(("outcome", "said"), [("not met", "contradict"), ("not shown", "would not support")])
def test_a_weibull_bound_that_cannot_be_used_is_not_offered(outcome, said):
    summary = sr.fit(UNFAILED, require=(0.96, 1000)).to_dict()
    weibull = {"lower": 0.99, "met": outcome == "not met", "misfits": False}
    summary["requirement"] |= {"verdict": outcome, "if_weibull": weibull}
    assert said in verdict(summary).explanation and "--method" not in verdict(summary).explanation


def test_of_parts_that_gain_nothing_the_least_reliable_comes_first():
    parts = {name: {"gain_if_doubled": 0.0, "identified": True} for name in "abc"}
    nodes = {"a": {"reliability": 1.0}, "b": {"reliability": 0.8}, "c": {"reliability": 0.9}}
    summary = {"requirement": {"time": 1.0, "components": parts, "nodes": nodes}}
    assert [part.name for part in ranking(summary)[1]] == ["b", "c", "a"]


def test_a_refusal_by_every_method_starts_with_a_remedy_that_works():
    with pytest.raises(sr.InputError, match=r"has no age.*No other method") as refusal:
        sr.fit({"tested": [100, 50], "failed": [1, 0]})
    assert "--method weibull" not in str(refusal.value)
