"""The warnings of many groups, without repeating one for each."""

import re

from sysrel_jax.errors import listing
from sysrel_jax.questions.group_summary import GroupsSummary

#: Warnings that differ only in their numbers are all shown up to this many, and otherwise by one example.
VARIANTS = 3
#: The most warnings on groups that are shown: those on the most groups.
SHOWN = 12


def group_warnings(summary: GroupsSummary) -> list[str]:
    """Each distinct warning once, with the groups that it concerns."""
    pairs = [(name, text) for name, group in summary["groups"].items() for text in group["warnings"]]
    kinds: dict[str, dict[str, list[str]]] = {}
    for name, text in [*pairs, *summary["unfitted"].items()]:
        kinds.setdefault(re.sub(r"\d[\d.,e+-]*", "0", text), {}).setdefault(text, []).append(name)
    everyone, found = len(summary["groups"]) + len(summary["unfitted"]), []
    for variants in sorted(kinds.values(), key=lambda variants: -sum(map(len, variants.values()))):
        texts = [text if len(names) == everyone else f"{listing(names)}: {text}" for text, names in variants.items()]
        others = sum(map(len, list(variants.values())[1:]))
        found += texts if len(texts) <= VARIANTS else [f"{texts[0]} Likewise for {others:,} more groups."]
    rest = [f"{len(found) - SHOWN:,} more warnings on single groups are in --json."] if len(found) > SHOWN else []
    return [*summary["warnings"], *found[:SHOWN], *rest]
