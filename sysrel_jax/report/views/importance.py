"""Which part to improve."""

from collections.abc import Iterator
from typing import NamedTuple

from sysrel_jax.errors import listing
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.curves import telling_time
from sysrel_jax.report.wording import at_age

#: The most parts that can be said to stand out.
MOST_MARKED = 4


class Ranked(NamedTuple):
    name: str
    gain: float
    identified: bool


def ranking(summary: Summary) -> tuple[float, list[Ranked]]:
    """The requirement's time, or else a telling one; and the components there, greatest gain first.

    Of equal gains, as when every failure came early, the least reliable part comes first.
    """
    if asked := summary.get("requirement"):
        time = asked["time"]
        found = [
            Ranked(name, part["gain_if_doubled"], part["identified"]) for name, part in asked["components"].items()
        ]
        reliability = {name: node["reliability"] for name, node in asked.get("nodes", {}).items()}
    else:
        i = telling_time(summary)
        parts = ((name, node) for name, node in summary["nodes"].items() if "importance" in node and name != "system")
        time = summary["at"][i]
        found = [Ranked(name, node["importance"]["gain_if_doubled"][i], node["identified"][i]) for name, node in parts]
        reliability = {name: node["reliability"][i] for name, node in summary["nodes"].items()}
    found = [part for part in found if part.name not in summary.get("without", [])]
    return time, sorted(found, key=lambda part: (-part.gain, reliability.get(part.name, 1.0)))


def standing_out(summary: Summary) -> list[str]:
    """The parts that may be the best to improve, unless they are too many to be worth pointing at."""
    leaders = summary.get("improve_first", [])
    return leaders if len(leaders) <= min(len(ranking(summary)[1]) // 2, MOST_MARKED) else []


def view(summary: Summary) -> Iterator[Piece]:
    time, parts = ranking(summary)
    if len(parts) < 2:
        return

    def improved(name: str) -> str:
        return "failed half as often" if summary["nodes"][name].get("ageless") else "lasted twice as long"

    ways = " or, if it does not age, ".join(sorted({improved(part.name) for part in parts}, reverse=True))
    rows = [[name, f"+{gain:.3g}", "" if identified else "*"] for name, gain, identified in parts]
    yield Grid(f"System reliability gained{at_age(summary, time)} if one part {ways}", ["", "Gain", ""], rows)
    leaders = summary.get("improve_first", [])
    if len(leaders) == 1:
        parts.sort(key=lambda part: part.name != leaders[0])
    first, second = parts[:2]
    if first.gain <= 0:
        return
    why = f"If {first.name} {improved(first.name)}, the system would gain {first.gain:.2g} in reliability"
    why += f"{at_age(summary, time)}; with {second.name}, {second.gain:.2g}."
    if not all(part.identified for part in parts):
        why += " The records do not determine every part there."
    if len(leaders) > 1:
        yield Sentence(f"The records do not single out one part to improve first, among {listing(leaders)}.", why)
    elif leaders and all(part.identified for part in parts):
        yield Sentence(f"The part to improve first is {first.name}.", why)
    else:
        yield Sentence(f"The part to improve first may be {first.name}.", why)
