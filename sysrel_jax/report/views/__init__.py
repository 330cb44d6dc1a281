"""The registry of a fit's views, in the order in which they are shown. Each yields its tables and sentences."""

from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views import curves, forecast, importance, life, parameters, requirement, sensitivity, vary
from sysrel_jax.report.views.base import Grid, Sentence

VIEWS = (curves, life, parameters, requirement, importance, forecast, sensitivity, vary)


def tables(summary: Summary) -> list[Grid]:
    return [piece for view in VIEWS for piece in view.view(summary) if isinstance(piece, Grid) and piece.rows]


def sentences(summary: Summary) -> list[Sentence]:
    return [piece for view in VIEWS for piece in view.view(summary) if isinstance(piece, Sentence)]
