"""How long does it last?"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from sysrel_jax.io.settings import Listed, Real, flag
from sysrel_jax.questions.base import Answer, Question, estimate_of

if TYPE_CHECKING:
    from sysrel_jax.methods.base import Posterior

Percent = Annotated[Real, Field(gt=0, lt=100)]


class Life(Question):
    """Each node gains ``b10``, any other B-lives, and ``mttf``: each an :class:`Estimate`."""

    b_life: Annotated[tuple[Percent, ...], Listed, Field(max_length=100)] = flag(
        (), "P,P,...", "Percentages of further B-lives to report, besides B10."
    )

    @property
    def asked(self) -> bool:
        return True

    def answer(self, posterior: Posterior) -> Answer:
        lives = {f"b{percent:g}": posterior.life(percent / 100) for percent in sorted({10, *self.b_life})}
        lives["mttf"] = posterior.mttf()
        nodes = range(len(posterior.structure.nodes))
        return Answer(nodes={key: {node: estimate_of(life, node) for node in nodes} for key, life in lives.items()})
