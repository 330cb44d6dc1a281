"""Whether the requirement is met."""

from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.methods.capabilities import looks_past_records
from sysrel_jax.questions.requirement import RequirementAnswer
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Piece, Sentence
from sysrel_jax.report.wording import age, at_age, chance_of, is_unfailed, limit_against, percent, probability
from sysrel_jax.structure.sharing import USUAL_BETA


def view(summary: Summary) -> Iterator[Piece]:
    if (asked := summary.get("requirement")) is None:
        return
    found = verdict(summary)
    advice = " To weigh tests against their cost, save this fit with --out and run sysrel plan."
    can_plan = asked.get("family_free") or looks_past_records(summary["method"])
    is_open = outcome_of(asked) == "not shown" and not asked.get("repairs_credited")
    yield found._replace(explanation=found.explanation + advice) if is_open and can_plan else found


def outcome_of(asked: RequirementAnswer) -> str:
    """``met``, ``not shown`` or ``not met``. Fits of formats 1 to 3 did not tell the last two apart."""
    return asked.get("verdict", "met" if asked["met"] else "not shown")


def _limits(summary: Summary) -> str:
    """The limit that decided the verdict, and what it assumes."""
    asked = summary["requirement"]
    one_sided, estimate = f"The one-sided {percent(asked['level'])}", probability(asked["estimate"])
    lower = limit_against(asked["lower"], asked["reliability"])
    if outcome_of(asked) == "not met":
        upper = limit_against(asked["upper"], asked["reliability"])
        why = f"{one_sided} upper bound is {upper}, and the estimate {estimate}."
    elif asked.get("family_free") and asked["lower"] == 0:
        return "The records do not cover every age up to that one, so with no family of lifetimes the lower bound is 0."
    else:
        why = f"{one_sided} lower bound is {lower}"
        why += "." if is_unfailed(summary) else f", and the estimate {estimate}."
        if not asked["identified"]:
            why += " The records do not determine the system at that age, or they conflict: see the warnings."
    return f"{why} {assumption(summary)}"


def assumption(summary: Summary, subject: str = "The bound") -> str:
    """What a verdict takes for granted about the shape of lives."""
    asked, method = summary["requirement"], summary["method"]
    if asked.get("family_free") or not looks_past_records(method):
        but = f", but for what was stated of {listing(asked['stated'])}" if asked.get("stated") else ""
        return f"{subject} assumes no family of lifetimes{but}."
    families = dict.fromkeys(node["family"] for node in summary["nodes"].values() if "family" in node)
    named = [name.replace("weibull", "Weibull") for name in families if name not in ("known", "one-shot")]
    lives = "Weibull, lognormal or loglogistic" if method == "average" else listing(named) if families else method
    return f"{subject} assumes {lives} lives." if lives else f"{subject} takes each part as it was stated."


def _if_weibull(asked: RequirementAnswer) -> str:
    if (weibull := asked.get("if_weibull")) is None:
        return ""
    bound = f" If lives were Weibull, the lower bound would be {limit_against(weibull['lower'], asked['reliability'])}"
    if weibull["misfits"]:
        return f"{bound}, but the records clearly are not."
    if outcome_of(asked) == "not met" and weibull["lower"] >= asked["reliability"]:
        return f"{bound}, but the records contradict that."
    if weibull["met"]:
        return f"{bound}, which meets it. To accept that assumption, add --method weibull."
    if weibull["lower"] >= asked["reliability"]:
        return f"{bound}, but the records would not support that either."
    return f"{bound}, which would not show it either."


def verdict(summary: Summary) -> Sentence:
    asked = summary["requirement"]
    outcome, why = f"is {outcome_of(asked)}", _limits(summary) + _if_weibull(asked)
    if asked.get("repairs_credited"):
        why = f"That is the chance of no outage from new, with failed parts repaired meanwhile. {why}"
    if (thinnest := asked.get("bottleneck")) and outcome_of(asked) == "not shown":
        why += f" The few tests of {thinnest} hold the bound down: test that part."
    if asked["more_units"] and outcome_of(asked) == "not shown":
        how_long = "" if summary["data"].get("ageless") else f" to {age(summary, asked['time'])}"
        systems = "system" if asked["more_units"] == 1 else "systems"
        why += f" It would take {asked['more_units']:,} more {systems} tested{how_long} without a failure."
        if (chance := asked.get("chance_true", 1.0)) < 0.5 and not thinnest:
            why += f" The chance that the requirement holds is {chance_of(chance)}, "
            why += "so testing alone is unlikely to get there."
    if (bearable := asked.get("break_even_beta")) is not None:
        why += break_even(bearable)
    why += uncovered(summary, asked.get("independent_blocks", []))
    if "met_if_pooled" in asked:
        why += " That is on this group's own records. With the pooled prior the bound would be "
        why += (
            f"{probability(asked['lower_if_pooled'])}, which would {'' if asked['met_if_pooled'] else 'not '}meet it."
        )
    return Sentence(
        f"The requirement of {asked['reliability']:.10g}{at_age(summary, asked['time'])} {outcome}.", why, asked["met"]
    )


def break_even(beta_factor: float, for_whom: str = "") -> str:
    """The words that follow a met requirement which rests on independence."""
    low, high = USUAL_BETA
    return (
        f" That takes the redundant parts as independent. A common cause with a beta factor above {beta_factor:.2g} "
        f"would undo it{for_whom}, and the usual range is {low:g} to {high:g}."
    )


def uncovered(summary: Summary, blocks: list[str]) -> str:
    """The words that follow a met requirement, on redundant blocks that the break-even beta factor does not cover."""
    why, standby = "", summary.get("standby", {})
    if running := [block for block in blocks if block not in standby]:
        why += f" No common cause is allowed for across {listing(running)}: state any under [shared] in a model file."
    if waiting := [block for block in blocks if block in standby]:
        why += (
            f" The spares in {listing(waiting)} are taken to share no cause with the units that they replace: put any "
            "in series, as a part of its own."
        )
    return why
