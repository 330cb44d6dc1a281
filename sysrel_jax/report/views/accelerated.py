"""The design of an accelerated test, in words."""

import math
from collections.abc import Iterator

from sysrel_jax.questions.accelerated import AcceleratedDesign
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import quantity


def view(answer: AcceleratedDesign) -> Iterator[Piece]:
    name, unit, asked = answer["stress"]["name"], answer["stress"]["unit"], answer["design"]
    *lower, highest = (f"{level['units']:,} units at {level[name]:.4g}" for level in answer["levels"])
    factor, simulated = math.exp(min(1.96 * answer["log_life_se"], 100)), answer["simulated"]
    yield Sentence(
        f"Test {', '.join(lower)} and {highest} {unit or name}, to the age of {asked['duration']:,g}.",
        "Ages are in the guess's unit of time. "
        f"If the guesses hold, the B{asked['b_life']:g} life in use is {quantity(answer['life'])}, and the standard "
        f"error of its log is {answer['log_life_se']:.3g}: its 95% limits will lie a factor of {factor:.3g} to each "
        "side.",
    )
    if simulated["log_life_se"] is not None:
        yield Sentence(
            f"In {simulated['tests']:,} simulated tests that error was {simulated['log_life_se']:.3g}.",
            f"The bias was {simulated['bias']:+.2f}, and {simulated['coverage']:.0%} of the 95% limits held the truth.",
        )
    rows = [
        [f"{one[name]:.4g}", f"{one['units']:,}", f"{one['expected_failures']:,.1f}", f"{one['chance_of_none']:.1%}"]
        for one in answer["levels"]
    ]
    yield Grid("The levels", [name, "Units", "Failures expected", "Chance of none"], rows)
