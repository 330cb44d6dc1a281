"""Writes ``api.md`` from the docstrings: ``python docs/make_api.py``. A test checks that the page is up to date."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import sysrel_jax
from sysrel_jax import estimators
from sysrel_jax.io.files import write_atomically
from sysrel_jax.keywords import FitKeywords
from sysrel_jax.results.fit import Node
from sysrel_jax.results.groups import Groups
from sysrel_jax.results.plan import Plan
from sysrel_jax.results.problem import Problem
from sysrel_jax.results.study import Study
from sysrel_jax.results.study_problem import StudyProblem

PAGE = Path(__file__).with_name("api.md")
OPENING = """# API reference

This page is made from the docstrings by `python docs/make_api.py`. In Python, `help` gives the same with an example.
"""
#: Each section's objects. What the functions return is not exported, but its public members are promised too.
SECTIONS = {
    "sysrel_jax": [getattr(sysrel_jax, name) for name in sysrel_jax.__all__ if name != "Fit"],
    "Results": [sysrel_jax.Fit, Node, Groups, Plan, Problem, Study, StudyProblem],
    "sysrel_jax.estimators": [getattr(estimators, name) for name in estimators.__all__],
}
#: Of these classes only some members are for users. Of any other, all whose names have no leading underscore are.
PUBLIC_MEMBERS = {
    "Structure": ("of",),
    "Prior": ("parameters", "with_parameters"),
    "PartPrior": (),
    "Records": (),
    "Family": ("log_survival", "log_density", "log_quantile", "tails", "quantile", "sample"),
    "ParametricEstimate": ("reliability", "status", "identified", "limits", "bound", "judged", "meets"),
    "DirichletEstimate": ("limits", "bound", "life", "mean_life"),
    "BetaStacyEstimate": ("limits", "bound", "life", "mean_life"),
    "ExponentialEstimate": ("limits", "bound", "life", "mean_life"),
    "WeibullEstimate": ("limits", "bound"),
    "JointEstimate": ("limits", "bound"),
}


def page() -> str:
    """The whole page. Functions come before classes."""
    parts = [OPENING]
    for title, things in SECTIONS.items():
        parts += [f"## {title}\n", *map(_entry, sorted(things, key=inspect.isclass))]
    return "\n".join(parts)


def _entry(thing: Any) -> str:
    heading = f"### {thing.__name__}\n\n"
    if not inspect.isclass(thing):
        call = textwrap.fill(_call(thing.__name__, thing), 116, subsequent_indent="    ")
        return f"{heading}```text\n{call}\n```\n\n{_markdown(thing)}\n"
    members = (f"- `{call}`: {textwrap.indent(_markdown(member), '  ').lstrip()}" for call, member in _members(thing))
    listed = "\n".join(members)
    return f"{heading}{_markdown(thing)}\n" + (f"\nIt has:\n\n{listed}\n" if listed else "")


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    """A class's public methods and properties, each with how it is written."""
    own = [name for base in kind.__mro__ if base.__module__.startswith("sysrel_jax") for name in vars(base)]
    for name in PUBLIC_MEMBERS.get(kind.__name__, [name for name in dict.fromkeys(own) if name[0] != "_"]):
        member = getattr(kind, name, None)
        if isinstance(member, property | cached_property):
            yield name, member
        elif inspect.isfunction(member):
            yield _call(name, member), member


def _call(name: str, function: Any) -> str:
    """A signature without its types. The keywords of a fit are listed once, under ``fit``."""
    parameters = inspect.signature(function).parameters
    hidden = {"self", *(FitKeywords.__annotations__ if FitKeywords.__annotations__.keys() < parameters.keys() else ())}
    shown = [one.replace(annotation=one.empty) for one in parameters.values() if one.name not in hidden]
    return f"{name}{inspect.Signature(shown)}"


def _markdown(thing: Any) -> str:
    """A NumPy-style docstring without its examples. A section of entries becomes a list."""
    if not (text := inspect.getdoc(thing)):
        raise ValueError(f"{getattr(thing, 'fget', thing)} is public, but has no docstring.")
    text = re.sub(r"(?m)^>>>.*(\n.+)*\n*", "", text.partition("Examples\n---")[0])
    text = re.sub(r":\w+:`~?([^`]+)`", r"`\1`", text).replace("``", "`").replace("::\n", ":\n")
    prose, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", text)
    parts = [prose.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries = re.findall(r"(?m)^(\S.*)((?:\n {4}.*|\n(?=\n {4}))*)", body)
        listed = "\n".join(_item(head, rest) for head, rest in entries)
        parts += [body.strip()] if title == "Notes" else [f"{title}:", listed]
    return "\n\n".join(parts)


def _item(head: str, description: str) -> str:
    names, _, kind = head.partition(" : ")
    text = " ".join(description.split())
    kind = f" ({kind})" if kind[:1] not in ("", "(") else f" {kind}".rstrip()  # a shape has its own brackets
    return f"- `{names}`{kind}" + (f": {text}" if text else "")


if __name__ == "__main__":
    write_atomically(PAGE, page())
