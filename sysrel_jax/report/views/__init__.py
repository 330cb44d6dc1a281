"""The registry of a fit's views, in the order in which they are shown. Each yields its tables and sentences."""

from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views import (
    curves,
    equal_lives,
    forecast,
    importance,
    life,
    parameters,
    requirement,
    sensitivity,
    vary,
)
from sysrel_jax.report.views.base import Piece

VIEWS = (curves, life, equal_lives, parameters, requirement, importance, forecast, sensitivity, vary)


def pieces(summary: Summary) -> list[Piece]:
    return [piece for view in VIEWS for piece in view.view(summary)]
