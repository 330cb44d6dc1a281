"""Random models with a common cause, a shared environment or a standby block, and their oracle.

The oracle gives each cause an age of its own. The density of a cause is then the slope of reliability in its age.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri, softmax

import sysrel_jax as sr
from experiments.random_models import oracle
from experiments.random_models.case import Case, expect_close
from experiments.random_models.generate import TYPICAL_AGE, pick, random_model, random_rows
from experiments.random_models.model import AGELESS, Block, Gate, Model, Part, Row, Unit, units_of
from experiments.random_models.private import parameter_draws, shared_draws
from sysrel_jax import estimators
from sysrel_jax.estimators import Parameters

GROUP, BLOCK, SPARE = "together", "spares", "z"
#: The oracle's slopes are differences over this step in log age. They and the package's quadratures agree this well.
STEP, TOLERANCE = 1e-4, 5e-4
SCORES = np.linspace(-8, 8, 161)


class Dependence(NamedTuple):
    """The ``kind`` is a ``beta_factor`` or ``correlation`` among ``parts``, or a ``standby`` or ``pool`` of them.

    ``value`` is the factor, which is unknown if it is ``learned``, or the rate at which a waiting spare ages.
    """

    kind: str
    parts: tuple[str, ...]
    value: float
    learned: bool = False


@dataclass(frozen=True)
class DependentCase(Case):
    """In the oracle's diagram a standby block is one unit. ``log_odds`` are draws of an unknown factor."""

    dependence: Dependence
    log_odds: Any = None

    @cached_property
    def system(self) -> estimators.Structure:
        kind, parts, value, learned = self.dependence
        if kind in ("beta_factor", "correlation"):
            structure = estimators.Structure.of(self.model.text)
            return estimators.with_shared(structure, GROUP, parts, **{kind: (0.05, 0.5) if learned else value})
        units = f"{parts[0]}*2" if len(parts) == 1 else ", ".join(parts)
        block = f"k_of_n_standby(2, {parts[0]}*3)" if kind == "pool" else f"standby({units})"
        text = re.sub(rf"\b{parts[0]}\b", f"{BLOCK} = {block}", self.model.text)
        return sr.records({"time": [1.0]}, text, standby={BLOCK: {"dormant": value}})[0]

    def named(self, parameters: Parameters) -> dict[str, Any]:
        """The parameters by name, with the unknown factor's."""
        return parameters._asdict() | {"shared": self.log_odds}

    def log_posterior(self, parameters: Parameters) -> np.ndarray:
        return super().log_posterior(self.named(parameters))

    @property
    def factor(self) -> Any:
        """The group's factor: a number, or a column of draws."""
        if not self.dependence.learned:
            return self.dependence.value
        return expit(self.log_odds[:, [min(map(self.components.index, self.dependence.parts))]])


def random_dependent_case(rng: np.random.Generator) -> DependentCase:
    """A random model of parts that age, with one kind of dependence. Its rows need not follow it."""
    kind = pick(rng, ["beta_factor", "beta_factor", "correlation", "standby", "standby", "pool"])
    while True:
        model = random_model(rng)
        lone = [name for name in model.parts if re.findall(rf"\b{name}\b\*?", model.text) == [name]]
        parts = tuple(name for name in model.parts if rng.random() < 0.6)
        enough = sum(unit.part in parts for unit in units_of(model.nodes["system"])) > 1
        if all(part.family not in AGELESS for part in model.parts.values()) and lone and enough:
            break
    rows = [row if row.end in (row.time, np.inf) else row._replace(causes=()) for row in random_rows(rng, model)]
    value = round(rng.uniform(0.05, 0.6), 2)
    if kind in ("beta_factor", "correlation"):
        rows = [_with_shock(rng, model, parts, row) for row in rows] if kind == "beta_factor" else rows
        return DependentCase(model, rows, Dependence(kind, parts, value, learned=rng.random() < 0.5))
    parts = (pick(rng, lone),)
    if kind == "standby" and rng.random() < 0.5:
        parts += (SPARE,)
        model = replace(model, parts=model.parts | {SPARE: Part("weibull", True, 1.7, TYPICAL_AGE, 0.0)})
    renamed = {parts[0]: BLOCK}
    rows = [
        row if row.item in model.parts else row._replace(causes=tuple(renamed.get(name, name) for name in row.causes))
        for row in rows
    ]
    return DependentCase(model, rows, Dependence(kind, parts, pick(rng, [0.0, value]) * (kind == "standby")))


def _with_shock(rng: np.random.Generator, model: Model, members: tuple[str, ...], row: Row) -> Row:
    """The row, in which a failure that is blamed on a member may be the common cause's, or either's."""
    if row.item in model.parts or not set(row.causes) & set(members):
        return row
    return row._replace(causes=pick(rng, [row.causes, row.causes, (GROUP,), (*row.causes, GROUP)]))


def _with_spare(first: oracle.Law, spare: oracle.Law, dormant: float, age: float) -> np.ndarray:
    """The chance that a unit and its spare have both failed, by a quadrature over the first one's quantiles."""
    (nodes, weights), (up, down) = oracle.quadrature(200), first.chances(age)
    started = np.minimum(first.age_at(1 - nodes + up * nodes, down * nodes), age)
    return down * np.sum(spare.chances(age - (1 - dormant) * started)[1] * weights, axis=-1, keepdims=True)


def reliability(case: DependentCase, block: Block, laws: oracle.Laws, ages: dict[Any, float]) -> np.ndarray:
    """The chance that a block works, when each unit, and the common cause, has reached its own age."""
    (kind, parts, value, _), units = case.dependence, units_of(block)
    down = {unit: laws[unit.part].chances(ages[unit])[1] for unit in units}
    members = [unit for unit in units if unit.part in parts] if isinstance(block, Gate) else []

    def works(changed: dict[Unit, Any]) -> np.ndarray:
        return oracle.reliability(_apart(block), {str(u): (1 - f, f) for u, f in (down | changed).items()})

    def shock(age: float) -> np.ndarray:
        return case.factor * np.min([-np.log(laws[name].chances(age)[0]) for name in parts], axis=0)

    if kind == "beta_factor":
        own = {unit: 1 - (1 - down[unit]) * np.exp(shock(ages[unit])) for unit in members}
        spared = np.exp(-shock(ages[GROUP]))
        return spared * works(own) + (1 - spared) * works(dict.fromkeys(members, 1.0))
    if kind == "correlation":
        given = {u: ndtr((ndtri(down[u]) - case.factor**0.5 * SCORES) / (1 - case.factor) ** 0.5) for u in members}
        return np.sum(works(given) * softmax(-(SCORES**2) / 2), axis=-1, keepdims=True)
    both = {unit: _with_spare(laws[parts[0]], laws[parts[-1]], value, ages[unit]) for unit in members}
    if kind == "pool":  # no failure in either position, or just one in one of them
        both = {u: 1 - (1 - down[u]) ** 2 - 2 * (1 - down[u]) * (down[u] - both[u]) for u in members}
    return works(both)


def _apart(block: Block) -> Block:
    """The block in which each unit is a part of its own."""
    return Unit(str(block), 0) if isinstance(block, Unit) else Gate(block.k, tuple(map(_apart, block.inputs)))


def log_likelihood(case: DependentCase, laws: oracle.Laws, row: Row) -> np.ndarray:
    """The log likelihood of one row, times its count. An interval has no cause."""
    block = case.model.nodes[row.item]

    def at(age: float, older: Any = (), by: float = 0.0) -> np.ndarray:
        ages = {cause: age * np.exp(by * (cause in older)) for cause in (*units_of(block), GROUP)}
        return reliability(case, block, laws, ages) if age else 1.0

    if not row.failed:
        chance = at(row.time)
    elif row.end > row.time:
        chance = at(max(row.time, row.entry)) - at(row.end)
    else:
        named = tuple(case.dependence.parts[0] if name == BLOCK else name for name in row.causes if name != GROUP)
        suspects = oracle.suspects(case.model, row._replace(causes=named)) if named or not row.causes else []
        blocks = [case.model.nodes[name] for name in named if name not in case.model.parts]
        holds_member = any(unit.part in case.dependence.parts for inner in blocks for unit in units_of(inner))
        suspects += [GROUP] * (not row.causes or GROUP in row.causes or holds_member)
        chance = (at(row.time, suspects, -STEP) - at(row.time, suspects, STEP)) / (2 * STEP * row.time)
    return row.count * np.log(chance / at(row.entry)).ravel()


def check_likelihood(case: DependentCase, rng: np.random.Generator) -> None:
    """At arbitrary parameters, each row has the likelihood that the oracle gives it."""
    size = (2, len(case.components))
    parameters = Parameters(rng.uniform(-0.3, 0.5, size), np.log(TYPICAL_AGE) + rng.uniform(-0.3, 0.7, size))
    case = replace(case, log_odds=rng.uniform(-3, -0.5, size) if case.dependence.learned else None)
    found, laws = case.density.log_likelihood_by_row(case.named(parameters)), case.laws(parameters)
    for row, logs in zip(case.rows, found.T, strict=True):
        with np.errstate(all="ignore"):
            wanted = log_likelihood(case, laws, row)
        precise = wanted > -20 * row.count  # below that, the oracle's differences have few digits left
        expect_close(f"log likelihood of {row}", logs[precise], wanted[precise], row.count * TOLERANCE)


def check_curves(case: DependentCase, fit: sr.Fit) -> None:
    """Some draws of each node's curve are what the oracle makes of their parameters."""
    some = slice(None, None, 50)
    laws = {
        name: oracle.Law(law.family, *(v[some] for v in law[1:]))
        for name, law in case.laws(parameter_draws(fit)).items()
    }
    case = replace(case, log_odds=shared_draws(fit)[some]) if case.dependence.learned else case
    for name, draws in fit.draws([0.5 * TYPICAL_AGE]).items():
        if (block := case.model.nodes.get(name)) is not None:
            with np.errstate(all="ignore"):
                wanted = reliability(case, block, laws, dict.fromkeys((*units_of(block), GROUP), 0.5 * TYPICAL_AGE))
            sound = np.isfinite(wanted)  # the oracle has no hazard where a wild draw's reliability underflows
            expect_close(f"curve of {name}", draws[some][sound], wanted[sound], TOLERANCE)
