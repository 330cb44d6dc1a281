"""The registry of questions, in the order in which they are answered."""

from collections.abc import Iterable, Mapping
from typing import Any

from sysrel_jax.io.settings import Settings, validated
from sysrel_jax.methods.options import Options
from sysrel_jax.questions.availability import Availability
from sysrel_jax.questions.base import Question
from sysrel_jax.questions.equal_lives import EqualLives
from sysrel_jax.questions.forecast import Forecast
from sysrel_jax.questions.importance import Importance
from sysrel_jax.questions.life import Life
from sysrel_jax.questions.proof_test import ProofTest
from sysrel_jax.questions.repairs import Repairs
from sysrel_jax.questions.replacement import Replacement
from sysrel_jax.questions.requirement import Requirement
from sysrel_jax.questions.sensitivity import Sensitivity
from sysrel_jax.questions.vary import Vary

QUESTIONS: tuple[type[Question], ...] = (
    Life,
    EqualLives,
    Sensitivity,
    Importance,
    Requirement,
    ProofTest,
    Repairs,
    Forecast,
    Replacement,
    Availability,
    Vary,
)


def all_settings() -> dict[str, Any]:
    """The field of every option and of every question's flag, by name."""
    models: tuple[type[Settings], ...] = (Options, *QUESTIONS)
    return {name: field for model in models for name, field in model.model_fields.items()}


def asking_settings() -> dict[str, Any]:
    """The options and questions that can be put to a fit that has been made."""
    return {
        name: f for name, f in all_settings().items() if name not in Options.model_fields or f.json_schema_extra["asks"]
    }


def split_settings(given: Mapping[str, Any]) -> tuple[Options, tuple[Question, ...]]:
    """Checked options, and the questions that are asked."""

    def checked(model: Any) -> Any:
        return validated(model, {name: given[name] for name in model.model_fields if name in given}, "Options")

    options, questions = checked(Options), map(checked, QUESTIONS)
    return options, tuple(one for one in questions if one.always or one.model_dump(exclude_defaults=True))


def join_settings(options: Options, questions: Iterable[Any]) -> dict[str, Any]:
    """The inverse of :func:`split_settings`."""
    return {name: value for model in (options, *questions) for name, value in model.model_dump().items()}
