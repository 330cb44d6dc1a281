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

VIEWS = (
    requirement,
    vary,
    proof_test,
    forecast,
    replacement,
    availability,
    equal_lives,
    curves,
    life,
    parameters,
    shared,
    importance,
    repairs,
    sensitivity,
)
#: The views that answer each flag of ``sysrel ask``. The flags that only set a condition have none of their own.
ANSWERS = {
    "at": (curves, repairs),
    "b_life": (life,),
    "compare": (equal_lives,),
    "require": (requirement,),
    "proof_test": (proof_test,),
    "repair": (repairs,),
    "forecast": (forecast,),
    "periods": (forecast,),
    "warranty": (forecast,),
    "replace": (replacement,),
    "availability": (availability,),
    "sensitivity": (sensitivity,),
    "vary": (vary,),
    "level": (),
    "survived": (),
    "without": (),
}


def pieces(summary: Summary, asked: Collection[str] = ()) -> list[Piece]:
    """What the flags ``asked`` for, which may be nothing; without any, everything."""
    wanted = {view for name in asked for view in ANSWERS.get(name, VIEWS)} if asked else VIEWS
    return [piece for view in VIEWS if view in wanted for piece in view.view(summary)]
