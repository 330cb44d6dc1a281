"""How long does it last?"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from sysrel_jax.io.settings import Listed, Real, flag
from sysrel_jax.questions.base import Answer, Question, estimate_of

if TYPE_CHECKING:
    from sysrel_jax.methods.posterior import Posterior

Percent = Annotated[Real, Field(gt=0, lt=100)]


class Life(Question):
    """Each node gains ``b10``, any other B-lives, and ``mttf``: each an :class:`Estimate`."""

    always = True
    b_life: Annotated[tuple[Percent, ...], Listed, Field(max_length=100)] = flag(
        (), "P,P,...", "Percentages of further B-lives to report, besides B10."
    )

    def answer(self, posterior: Posterior) -> Answer:
        return self.answer_again(posterior, {})

    def answer_again(self, posterior: Posterior, earlier: Mapping[str, Any]) -> Answer:
        wanted: dict[str, Any] = {
            f"b{percent:g}": partial(posterior.life, percent / 100) for percent in sorted({10, *self.b_life})
        }
        found = {}
        for key, find in (wanted | {"mttf": posterior.mean_life}).items():
            if earlier and key in ("b10", "mttf"):
                found[key] = {i: node[key] for i, node in enumerate(earlier["nodes"].values())}
            else:
                life = find()
                found[key] = {node: estimate_of(life, node) for node in range(len(posterior.structure.nodes))}
        return Answer(nodes=found)
