"""When to replace a part."""

from collections.abc import Iterator

from sysrel_jax.questions.replacement import ReplacementAnswer
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import age, chance_of, is_mended, per_time, percent, quantity, span, time_label

#: Below this chance of paying, a replacement is called doubtful. Above the second, a run to failure is.
SURE, OPEN = 0.9, 0.2
#: The cost curve's table has about this many rows, besides the best age.
ROWS = 6


def view(summary: Summary) -> Iterator[Piece]:
    for name, node in summary["nodes"].items():
        if (answer := node.get("replacement")) is not None:
            yield _curve(summary, name, answer)
            yield _run_to_failure(summary, name, answer) if answer["age"] is None else _replace(summary, name, answer)


def _curve(summary: Summary, name: str, answer: ReplacementAnswer) -> Grid:
    curve, rows = answer["curve"], []
    stride = max(len(curve["age"]) // ROWS, 1)
    for i, (time, *costs) in enumerate(
        zip(curve["age"], curve["estimate"], curve["lower"], curve["upper"], strict=True)
    ):
        if time == answer["age"] or i % stride == 0:
            rows.append([quantity(time) + (" (chosen)" if time == answer["age"] else ""), *map(quantity, costs)])
    if not is_mended(summary):
        without = answer["cost_rate_without"]
        rows.append(["at failure only", *map(quantity, (without["estimate"], without["lower"], without["upper"]))])
    title = f"Cost {per_time(summary)} of replacing {name}, with {percent(summary['level'])} limits"
    return Grid(title, [f"Replaced at ({time_label(summary)})", "Cost", "Lower", "Upper"], rows)


def _replace(summary: Summary, name: str, answer: ReplacementAnswer) -> Sentence:
    saving, chance = answer["saving"], answer["chance_it_pays"]
    middle, lower, upper = (
        "-" if v is None else f"{v:.0%}" for v in (saving["estimate"], saving["lower"], saving["upper"])
    )
    otherwise = "mending it for as long again" if is_mended(summary) else "replacing it at failure only"
    why = (
        f"That costs {span(answer['cost_rate'])} {per_time(summary)}, and saves {middle} ({lower} to {upper}) against "
    )
    why += f"{otherwise}. The chance that it pays is {chance_of(chance)}."
    if "importance" not in summary["nodes"][name] and len(summary["nodes"]) > 2 and not is_mended(summary):
        why += " Both costs take a failure to renew every part of it."
    if chance < SURE and "age_stated" not in answer:
        why += " The records are too thin to be sure of it."
    if "parts_used" in answer:
        used, failures = (
            f"{c['expected']:,.0f} ({c['lower']:,} to {c['upper']:,})"
            for c in (answer["parts_used"], answer["failures"])
        )
        what = "replacements and mendings" if is_mended(summary) else "parts"
        why += f" Under this policy the next {age(summary, summary['forecast']['horizon'])} take {used} {what}, of "
        why += f"which {failures} are for failures, in place of the forecast above."
    rounded = answer["age"] or 0.0
    sooner = "and mend it until then" if is_mended(summary) else "or when it fails"
    if "age_stated" in answer:
        return Sentence(f"If {name} is replaced at the age of {age(summary, rounded)}:", why.replace("That", "that", 1))
    return Sentence(f"Replace {name} at the age of {age(summary, rounded)}, {sooner}.", why)


def _run_to_failure(summary: Summary, name: str, answer: ReplacementAnswer) -> Sentence:
    if answer["planned"] >= answer["failure"] and not is_mended(summary):
        why = "A planned replacement costs no less than a failure."
    elif answer["chance_some_age_pays"] > OPEN:
        why = "No age of replacement is expected to pay, but more records could change that: the chance that some "
        why += f"age would is {chance_of(answer['chance_some_age_pays'])}."
    else:
        why = "It does not wear out enough for a planned replacement to pay, at any age."
    if is_mended(summary):
        why += f" Over the ages of the records, mending costs {span(answer['cost_rate'])} {per_time(summary)}."
        return Sentence(f"Run {name} to failure, and go on mending it.", why)
    return Sentence(f"Run {name} to failure.", f"{why} Failures cost {span(answer['cost_rate'])} {per_time(summary)}.")
