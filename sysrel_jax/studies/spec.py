"""Study files: what to simulate, and the scenarios that a grid expands to."""

import copy
import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.io.dependence import DEPENDENCE_TABLES, with_true_groups
from sysrel_jax.io.files import read_toml
from sysrel_jax.io.models import is_file, read_model
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.io.settings import Listed, Positive, Real, Settings, Share, Times, Whole, validated
from sysrel_jax.methods.options import Options
from sysrel_jax.methods.stress_laws import STRESS_LAWS
from sysrel_jax.methods.temperatures import with_stated_units
from sysrel_jax.questions.registry import QUESTIONS
from sysrel_jax.structure.blocks import Block
from sysrel_jax.structure.graph import SYSTEM, Structure


class TestSpec(Settings):
    """One ``[[test]]`` table; see :class:`~sysrel_jax.evidence.simulate.LifeTest`."""

    item: Annotated[str, Field(coerce_numbers_to_str=True)] = SYSTEM
    units: Annotated[Whole, Field(ge=1, le=limits.ROWS)]
    stop: Positive | None = None
    stop_failures: Annotated[Whole, Field(ge=1)] | None = None
    censor: str | None = None
    censored: Annotated[Real, Field(ge=0, lt=1)] | None = None
    censoring: Literal["random", "time", "failures"] = "random"
    inspect: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=limits.TIMES)] | None = None
    watch_from: Positive | None = None
    masking: Annotated[Real, Field(ge=0, le=1)] | None = None
    stress: dict[str, Real] = {}  # noqa: RUF012
    profile: Annotated[tuple[dict[str, Real], ...], Field(max_length=limits.STRESS_CHANGES + 1)] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.stop_failures or 0) > self.units:
            raise ValueError(f"stop_failures is {self.stop_failures}, but only {self.units} units are tested. Lower it")
        if self.inspect and any(b <= a for a, b in itertools.pairwise(self.inspect)):
            raise ValueError(f"inspect is {quote(list(self.inspect))}. Give the times in rising order")
        starts = [step.get("from", math.nan) for step in self.profile]
        if starts and not (starts[0] == 0 and all(a < b for a, b in itertools.pairwise(starts))):
            raise ValueError(f"the profile's steps are from {starts}. Give each a from, in rising order, the first 0")
        if any(step.keys() != self.profile[0].keys() or step.keys() & self.stress for step in self.profile):
            raise ValueError("a stress is missing from a step, or is given twice. Give it in every step, or in stress")
        ends = [name for name in ("stop", "stop_failures", "censor", "inspect") if getattr(self, name)]
        if self.censored is not None and ends:
            raise ValueError(f"censored and {ends[0]} both say how the test ends. Keep one")
        if self.censored is None and self.censoring != "random":
            raise ValueError(f"censoring is {quote(self.censoring)}, but no share is given. Add, say, censored = 0.3")
        if self.censoring == "failures" and self.watch_from:
            raise ValueError('censoring = "failures" needs failures to be seen as they happen. Remove watch_from')
        if self.stop_failures and (self.inspect or self.watch_from):
            raise ValueError("stop_failures needs failures to be seen as they happen. Remove inspect and watch_from")
        return self


class StudySpec(Options):
    """The settings of one scenario."""

    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)] | None = None
    system: str
    at: Times
    replicates: Annotated[Whole, Field(ge=1, le=limits.REPLICATES)] = 1000
    bands: bool = True
    require: Annotated[tuple[Share, Positive], Listed] | None = None
    truth: dict[str, str]
    slopes: dict[str, dict[str, Real]] = {}  # noqa: RUF012
    true_shared: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    test: tuple[TestSpec, ...] = ()

    @model_validator(mode="after")
    def _stresses_are_known(self) -> Self:
        named = {f"test.{i}.stress": test.stress for i, test in enumerate(self.test)}
        named |= {
            f"test.{i}.profile.{k}": {name: level for name, level in step.items() if name != "from"}
            for i, test in enumerate(self.test)
            for k, step in enumerate(test.profile)
        }
        for place, values in (named | {f"slopes.{part}": own for part, own in self.slopes.items()}).items():
            for name in values.keys() - self.stress.keys():
                raise ValueError(
                    f"{place} names {quote(name)}, which is no stress. Give its law under stress, and its use"
                )
        for place, values in named.items():
            for name, level in values.items():
                if level <= (least := STRESS_LAWS[with_stated_units(self).stress[name]].above):
                    raise ValueError(
                        f"{place}.{name} is {level:g}. Give the {self.stress[name]} law a value above {least:g}"
                    )
        return self


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked spec. ``settings`` holds the values that the grid chose for it."""

    spec: StudySpec
    structure: Structure
    parts: dict[str, PartSpec]
    settings: dict[str, Any]
    place: str
    warnings: tuple[str, ...] = ()

    @property
    def cells(self) -> int:
        """The number of values in one score of one replicate."""
        return len(self.spec.at) * len(self.structure.nodes)

    @property
    def actual(self) -> Structure | None:
        """The structure with the groups that ``true_shared`` adds or replaces; None if the model's are simulated."""
        return with_true_groups(self.structure, self.spec.true_shared) if self.spec.true_shared else None

    def identity(self) -> dict[str, Any]:
        """All that decides the results, with model files resolved and defaults left out."""
        parts = {name: part.model_dump(mode="json", exclude_defaults=True) for name, part in self.parts.items()}
        spec = self.spec.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
        return spec | {"system": self.structure.as_lists(), "replicates": self.spec.replicates, "parts": parts}

    @staticmethod
    def of(identity: Mapping[str, Any], system: str, settings: dict[str, Any], place: str) -> "Scenario":
        """The inverse of :meth:`identity`. ``system`` is the structure as text."""
        values = {key: value for key, value in identity.items() if key != "parts"} | {"system": system}
        parts = {name: validated(PartSpec, part, place) for name, part in identity["parts"].items()}
        spec = with_stated_units(validated(StudySpec, values, place))
        return Scenario(spec, Structure.from_lists(identity["system"], system), parts, settings, place)


def read_spec(spec: Any, replicates: int | None = None) -> tuple[list[Scenario], bool]:
    """The scenarios of a study file or dict, and whether it has a grid."""
    if isinstance(spec, str | os.PathLike):
        values, place, folder = read_toml(spec), str(spec), Path(spec).parent
    elif isinstance(spec, Mapping):
        values, place, folder = dict(spec), "The study", Path()
    else:
        raise InputError(f"The study is {quote(spec)}. Give the path of a study file, or a dict.")
    choices = _choices(values.pop("scenario", None), values.pop("grid", None), place)
    scenarios = []
    for settings in choices or [{}]:
        own = copy.deepcopy(values)
        for path, value in settings.items():
            _assign(own, path, copy.deepcopy(value), place)
        if replicates is not None:
            own["replicates"] = replicates
        where = f"{place} ({listing(f'{key} = {value}' for key, value in settings.items())})" if settings else place
        scenarios.append(_scenario(own, settings, where, folder))
    return scenarios, choices is not None


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML nests an unquoted dotted key; this undoes that."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def _choices(listed: Any, grid: Any, place: str) -> list[dict[str, Any]] | None:
    """Each listed scenario with every combination of the grid. The last key varies fastest."""
    if listed is None and grid is None:
        return None
    listed = [{}] if listed is None else listed
    if not (isinstance(listed, list | tuple) and listed and all(isinstance(one, Mapping) for one in listed)):
        raise InputError(f"{place}: scenario is {quote(listed)}. Write each as a [[scenario]] table.")
    if not isinstance(grid or {}, Mapping):
        raise InputError(f"{place}: grid is {quote(grid)}. Write it as a [grid] table of lists.")
    axes = _flat(grid or {})
    for key, values in axes.items():
        if not (isinstance(values, list | tuple) and values):
            raise InputError(f"{place}: grid.{key} is {quote(values)}. Give a list of the values to try.")
    count = len(listed) * math.prod(map(len, axes.values()))
    if count > limits.SCENARIOS:
        raise InputError(f"{place}: the grid has {count:,} scenarios; the limit is {limits.SCENARIOS:,}. Split it.")
    return [
        _flat(one) | dict(zip(axes, row, strict=True)) for one in listed for row in itertools.product(*axes.values())
    ]


def _assign(values: Any, path: str, value: Any, place: str) -> None:
    *parents, last = path.split(".")
    try:
        for key in parents:
            values = values[int(key)] if isinstance(values, list) else values.setdefault(key, {})
        values[int(last) if isinstance(values, list) else last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        remedy = "Tests are counted from 0, as in test.0.units."
        raise InputError(f"{place}: the grid's key {quote(path)} leads to no setting. {remedy}") from None


def _scenario(values: dict[str, Any], settings: dict[str, Any], place: str, folder: Path) -> Scenario:
    priors = values.pop("prior") if isinstance(values.get("prior"), Mapping) else None
    tables = {name: values.pop(name) for name in DEPENDENCE_TABLES if name in values}
    system = values.get("system")
    if system is not None and not isinstance(system, str):
        values["system"] = system.text if isinstance(system, Structure) else str(system)
    for name in [name for question in QUESTIONS for name in question.model_fields if name != "require"]:
        if values.pop(name, None):
            raise InputError(f"{place}: {name} is a question for one fit, which a study does not score. Remove it.")
    spec = with_stated_units(validated(StudySpec, values, place))
    given = system if isinstance(system, Structure | Block) else spec.system  # their text would lose any dependence
    try:
        model = read_model(Path(spec.system) if is_file(spec.system) else given, priors, folder)
        model = model.for_records(tables, spec.common_cause)
        if model.structure is not None:
            with_true_groups(model.structure, spec.true_shared)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    structure, parts = model.structure, model.parts
    if structure is None:
        raise InputError(f"{place}: {spec.system} holds no system. Add one to it.")
    for table, names in (("truth", spec.truth), ("slopes", spec.slopes)):
        for name in names:
            if name not in structure.components:
                raise InputError(f"{place}: {table}.{name} is no component. {suggest(name, structure.components)}")
    known = {name for name, part in parts.items() if part.is_known}
    if missing := [name for name in structure.components if name not in spec.truth and name not in known]:
        raise InputError(f"{place}: [truth] lacks {listing(missing)}. Give every component's lifetime distribution.")
    for i, test in enumerate(spec.test):
        if test.item not in structure.nodes:
            choices = suggest(test.item, structure.nodes)
            raise InputError(f"{place}: test.{i}.item is {quote(test.item)}, which is not in the structure. {choices}")
    if sum(test.units for test in spec.test) * len(structure.units) > limits.CELLS:
        raise InputError(f"{place}: units tested times parts exceeds the limit of {limits.CELLS:,}. Test fewer units.")
    return Scenario(spec, structure, parts, settings, place, tuple(model.warnings))
