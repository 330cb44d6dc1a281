"""The registry of a fit's views, in the order in which they are shown. Each yields its tables and sentences."""

from collections.abc import Collection

from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views import (
    availability,
    curves,
    equal_lives,
    forecast,
    importance,
    life,
    parameters,
    proof_test,
    repairs,
    replacement,
    requirement,
    sensitivity,
    shared,
    vary,
)
from sysrel_jax.report.views.base import Piece

#: Each view, with the flags of ``sysrel ask`` that it answers.
VIEWS = {
    requirement: ("require",),
    vary: ("vary",),
    proof_test: ("proof_test",),
    forecast: ("forecast", "periods", "warranty"),
    replacement: ("replace",),
    availability: ("availability",),
    equal_lives: ("compare",),
    curves: ("at",),
    life: ("b_life",),
    parameters: (),
    shared: (),
    importance: (),
    repairs: ("at", "repair"),
    sensitivity: ("sensitivity",),
}


def pieces(summary: Summary, asked: Collection[str] | None = None) -> list[Piece]:
    """The answers to the flags ``asked``, which may be none; by default, everything."""
    wanted = (view for view, flags in VIEWS.items() if asked is None or {*asked} & {*flags})
    return [piece for view in wanted for piece in view.view(summary)]
