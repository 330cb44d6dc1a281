"""A test plan."""

import shlex
from collections.abc import Iterator
from typing import Any

from sysrel_jax.errors import listing
from sysrel_jax.questions.demonstration import Demonstration
from sysrel_jax.questions.plan import PlanAnswer
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.provenance import conditions_of_use
from sysrel_jax.report.wording import chance_of, limit_against, percent, with_error


def demonstration_sentence(test: Demonstration) -> Sentence:
    allowed = (
        "no failure" if not test["failures"] else f"at most {test['failures']:,} failure{'s' * (test['failures'] > 1)}"
    )
    why = (
        f"That shows {test['reliability']:.10g} at {test['time']:,.10g}, at a one-sided level of "
        f"{percent(test['level'])}."
    )
    if test["duration"] != test["time"]:
        why += f" It holds only if the Weibull shape is {test['shape']:g}."
    return Sentence(f"Test {test['units']:,} units to {test['duration']:,.10g}, with {allowed}.", why)


def view(answer: PlanAnswer) -> Iterator[Piece]:
    plans = {"the plan": answer["plan"]} | {f"all on {item}": plan for item, plan in answer["options"].items()}
    rows = [
        [
            name,
            *(f"{units:,}" for units in plan["units"].values()),
            f"{plan['cost']:,.6g}",
            with_error(plan["assurance"], plan["assurance_se"], ".3f"),
        ]
        for name, plan in plans.items()
    ]
    title = "Units to test, and the assurance: the chance that the requirement is met afterwards"
    yield Grid(title, ["", *answer["tests"], "Cost", "Assurance"], rows if answer["verdict"] != "unaffordable" else [])
    yield recommendation(answer)
    if "stress" in answer:
        yield Sentence(f"The plan is for {conditions_of_use(answer['stress'])}.", "Its tests are not accelerated.")


def recommendation(answer: PlanAnswer) -> Sentence:
    plan, required = answer["plan"], f"{answer['reliability']:.10g} at {answer['time']:,.10g}"
    lower = limit_against(answer["lower"], answer["reliability"])
    bound = f"Today's one-sided {percent(answer['level'])} lower bound is {lower}."
    ceiling = f"The chance that the requirement holds at all is {chance_of(answer['chance_true'])}"
    most = f"{answer['most_assurance']:.1%}"
    ceiling += "." if most == "100.0%" else f", so no tests can give an assurance above {most}."
    if answer["verdict"] == "met":
        return Sentence(f"The requirement of {required} is already met, so no test is needed.", bound)
    if answer["verdict"] == "hopeless":
        return Sentence(
            f"No amount of testing is likely to show {required}.",
            f"{ceiling} Improve the system instead; or, if you know it to be better, say so with a prior.",
        )
    if answer["verdict"] == "unaffordable":
        cheapest = min(test["cost"] for test in answer["tests"].values())
        return Sentence("The budget buys no test.", f"The cheapest unit costs {cheapest:g}. {bound}")
    if plan["assurance"] == 0:
        remedy = "Raise the budget, or offer tests of the system or of other parts."
        if (thinnest := answer["bottleneck"]) and not {thinnest, "system"} & answer["tests"].keys():
            remedy = f"The few tests of {thinnest} hold the bound down: offer tests of that part."
        return Sentence(
            f"These tests are too few to show {required}, even if nothing fails.",
            f"{bound} {remedy} {ceiling}",
        )
    tests = [
        f"{units:,} of {item} to {answer['tests'][item]['duration']:,.10g}"
        for item, units in plan["units"].items()
        if units
    ]
    later = "" if answer["method"] == "auto" else f" under --method {answer['method']}"
    why = (
        f"That costs {plan['cost']:,.6g}, and the chance that {required} is then met{later} is "
        f"{plan['assurance']:.0%}. {bound} {ceiling}"
    )
    return Sentence(f"Test {listing(tests)}.", why)


def plan_command(answer: Any) -> str:
    """The command that gives a plan or a demonstration test. Where nothing was searched for, the units are fixed."""
    words = ["--require", f"{answer['reliability']:.12g}@{answer['time']:.12g}", "--level", f"{answer['level']:.12g}"]
    if "plan" not in answer:
        words += ["--failures", str(answer["failures"])]
        if answer["shape"] is not None:
            words += ["--shape", f"{answer['shape']:.12g}", "--duration", f"{answer['duration']:.12g}"]
        return shlex.join(["sysrel", "plan", *words])
    if answer["budget"] is not None:
        words += ["--budget", f"{answer['budget']:.12g}"]
    for item, test in answer["tests"].items():
        units = answer["plan"]["units"][item]
        fixed = f",units={units}" if item not in answer["options"] and (units or answer["budget"] is None) else ""
        words += ["--test", f"{item}:cost={test['cost']:.12g},duration={test['duration']:.12g}{fixed}"]
    return shlex.join(["sysrel", "plan", "FIT.json", *words])
