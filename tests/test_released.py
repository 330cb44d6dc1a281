"""What was released keeps working: names, arguments, flags and JSON keys. The list is only ever added to."""

import inspect
import json
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest
import typer.main

import sysrel_jax as sr
from sysrel_jax import estimators
from sysrel_jax.cli import app
from sysrel_jax.io.tables.roles import READING_OPTIONS
from sysrel_jax.methods.choice import choose
from sysrel_jax.questions.registry import all_settings
from sysrel_jax.results.fit import Node
from sysrel_jax.results.problem import Problem
from sysrel_jax.results.study import Study

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "released_interface.json").read_text())


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_arguments_keep_their_names_places_and_defaults(name):
    module, _, function = name.rpartition(".")
    now = inspect.signature(getattr(import_module(module), function)).parameters
    for place, (argument, kind, default) in enumerate(RELEASED["functions"][name]):
        assert now[argument].kind.name == kind and default in (None, repr(now[argument].default))
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument
    old = [argument for argument, *_ in RELEASED["functions"][name]]
    assert all(argument in old or parameter.default is not parameter.empty for argument, parameter in now.items())


def test_attributes_statuses_and_fields():
    classes = {"Fit": sr.Fit, "Node": Node, "Problem": Problem, "Study": Study}
    for name, attributes in RELEASED["attributes"].items():
        assert set(attributes) <= set(dir(classes.get(name) or getattr(estimators, name)))
    assert RELEASED["status"].items() <= {status.name: status for status in estimators.Status}.items()
    for name, fields in RELEASED["results"].items():
        assert list(getattr(estimators, name)._fields[: len(fields)]) == fields


def test_flags_and_keywords():
    commands = typer.main.get_command(app).commands
    for name, flags in RELEASED["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}
    assert set(RELEASED["keywords"]) <= {*all_settings(), *READING_OPTIONS}


def paths(value, prefix=""):
    items = value.items() if isinstance(value, dict) else ()
    return {prefix} | {path for key, item in items for path in paths(item, f"{prefix}/{key}")}


@pytest.mark.parametrize("name", ["dirichlet", "beta-stacy", "exponential", "weibull", "lognormal"])
def test_a_default_fit_gives_every_released_json_key(name):
    old = sr.load(FIXTURES / "format1" / f"{name}.json")
    job = old._posterior.job
    job = replace(job, options=job.options.model_copy(update={"base_prior": None, "engine": "auto"}))
    assert paths(old.to_dict()) <= paths(sr.Fit(*choose(job), "").to_dict())
