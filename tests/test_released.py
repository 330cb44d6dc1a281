"""What was released keeps working: names, arguments, flags and JSON keys. The list is only ever added to."""

import inspect
import json
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer.main

import sysrel_jax as sr
from sysrel_jax import estimators
from sysrel_jax.cli import app
from sysrel_jax.io.tables.roles import READING_OPTIONS
from sysrel_jax.methods.default import choose
from sysrel_jax.questions.registry import all_settings
from sysrel_jax.results.fit import Node
from sysrel_jax.results.groups import Groups
from sysrel_jax.results.plan import Plan
from sysrel_jax.results.problem import Problem
from sysrel_jax.results.study import Study

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = [json.loads((FIXTURES / f"released_interface{number}.json").read_text()) for number in ("", "_2")]
#: The default of ``weibull`` and ``joint`` that was corrected, since its limits are too narrow.
UNSAFE_DEFAULT = "base_prior", "'fitted'"
each_release = pytest.mark.parametrize("released", RELEASES, ids=["first", "second"])


@each_release
def test_arguments_keep_their_names_places_and_defaults(released):
    for name, old in released["functions"].items():
        now = inspect.signature(resolve_name(name)).parameters
        for place, (argument, kind, default) in enumerate(old):
            if kind == "VAR_KEYWORD":  # the keywords that it took may since have been named
                assert any(parameter.kind.name == kind for parameter in now.values()), name
                continue
            assert now[argument].kind.name == kind, name
            assert default in (None, repr(now[argument].default)) or (argument, default) == UNSAFE_DEFAULT, name
            assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument, name
        added = [parameter for argument, parameter in now.items() if argument not in [one for one, *_ in old]]
        assert all(one.default is not one.empty or one.kind.name.startswith("VAR") for one in added), name


@each_release
def test_attributes_statuses_and_fields(released):
    classes = {"Fit": sr.Fit, "Node": Node, "Problem": Problem, "Study": Study, "Groups": Groups, "Plan": Plan}
    for name, attributes in released["attributes"].items():
        assert set(attributes) <= set(dir(classes.get(name) or getattr(estimators, name)))
    assert released["status"].items() <= {status.name: status for status in estimators.Status}.items()
    for name, fields in released["results"].items():
        assert list(getattr(estimators, name)._fields[: len(fields)]) == fields


@each_release
def test_flags_and_keywords(released):
    commands = typer.main.get_command(app).commands
    for name, flags in released["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}
    assert set(released["keywords"]) <= {*all_settings(), *READING_OPTIONS}


def paths(value, prefix=""):
    items = value.items() if isinstance(value, dict) else ()
    return {prefix} | {path for key, item in items for path in paths(item, f"{prefix}/{key}")}


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format[12]/*.json")), ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_a_default_fit_gives_every_released_json_key(path):
    old = sr.load(path)
    job = old._posterior.job
    job = replace(job, options=job.options.model_copy(update={"base_prior": None, "engine": "auto"}))
    assert paths(old.to_dict()) <= paths(sr.Fit(*choose(job), "").to_dict())
