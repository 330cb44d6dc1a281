"""How long does it last?"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from sysrel_jax.io.settings import Listed, Real, flag
from sysrel_jax.questions.base import Answer, Estimate, Question, estimate_of

if TYPE_CHECKING:
    from sysrel_jax.inference.draws import Interval
    from sysrel_jax.methods.posterior import Posterior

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
        return self._completed(posterior, {})

    def answer_again(self, posterior: Posterior, earlier: Mapping[str, Any]) -> Answer:
        nodes = list(earlier["nodes"].values())
        b10, mttf = [node["b10"] for node in nodes], [node["mttf"] for node in nodes]
        return self._completed(posterior, {"b10": b10, "mttf": mttf})

    def _completed(self, posterior: Posterior, known: Mapping[str, list[Estimate]]) -> Answer:
        wanted: dict[str, Callable[[], Interval]] = {
            f"b{percent:g}": partial(posterior.life, percent / 100) for percent in sorted({10, *self.b_life})
        }
        found = {}
        for key, find in (wanted | {"mttf": posterior.mean_life}).items():
            if key in known:
                found[key] = dict(enumerate(known[key]))
            else:
                life = find()
                found[key] = {node: estimate_of(life, node) for node in range(len(posterior.structure.nodes))}
        return Answer(nodes=found)
