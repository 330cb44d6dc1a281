"""What the page on contributing says of adding a family of three parameters, a law, or a kind of block."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.estimators import Family, distribution, register_family
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.model.law import Law, Traits
from sysrel_jax.model.laws import LAWS
from sysrel_jax.model.parameters import Parameter
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.structure.blocks import BLOCK_KINDS, BlockKind
from sysrel_jax.structure.reliability import State


@dataclass(frozen=True)
class Burr(Family):
    """R(t) = (1 + (t / scale)^shape)^-tail."""

    name = "burr"
    shape: float
    scale: float
    tail: float

    @staticmethod
    def log_survival(shape, u, tail):
        return -tail * namespace(shape, u).logaddexp(0.0, shape * u)

    @staticmethod
    def log_density(shape, u, tail):
        return namespace(shape, tail).log(shape * tail) + shape * u + Burr.log_survival(shape, u, tail + 1)

    @staticmethod
    def log_quantile(shape, share, tail):
        xp = namespace(shape, share, tail)
        return xp.log(xp.expm1(-xp.log1p(-share) / tail)) / shape


def test_a_family_of_three_parameters_recovers_them(tmp_path, request):
    register_family(Burr)
    request.addfinalizer(lambda: FAMILIES.pop("burr"))
    truth = stats.burr12(3.0, 0.6, scale=100)
    lives = truth.rvs(3000, random_state=1)
    fit = sr.fit({"time": lives}, method="burr", at=[150], draws=1000)
    part = fit.to_dict()["nodes"]["system"]
    found = part["shape"], part["parameters"]["tail"], part["scale"]
    shape, tail, _, scale = stats.burr12.fit(lives, 3, 0.6, floc=0, scale=100)
    assert [one["mle"] for one in found] == pytest.approx([shape, tail, scale], rel=1e-3)
    for one, true in zip(found, (3.0, 0.6, 100), strict=True):
        assert one["lower"] < true < one["upper"] < 1.5 * one["lower"]
    assert part["b10"]["lower"] < truth.ppf(0.1) < part["b10"]["upper"] and "tail" in repr(fit)
    assert part["mttf"]["lower"] < truth.mean() < part["mttf"]["upper"]
    assert distribution("burr(shape=3, scale=100, tail=0.6)").tails(np.array(150.0))[0] == pytest.approx(truth.sf(150))
    fit.save(tmp_path / "fit.json")
    assert sr.load(tmp_path / "fit.json").ask().to_dict()["nodes"]["system"] == part


def test_a_third_parameter_that_would_be_ignored_is_refused():
    @dataclass(frozen=True)
    class Careless(FAMILIES["loglogistic"]):
        name = "careless"
        threshold: float

    with pytest.raises(TypeError, match="would ignore threshold"):
        register_family(Careless)


@dataclass(frozen=True)
class LinearHazard(Law):
    """The hazard rate is a + b t, with a standard normal prior on each log."""

    traits = Traits("linear", "stated", has_life=True)
    parameters = (Parameter("log_a", "a"), Parameter("log_b", "b"))

    def state(self, own, at):
        xp = namespace(own, at)
        age = xp.exp(xp.minimum(at.log_ages, 100))
        first, second = xp.exp(own["log_a"]) * age, xp.exp(own["log_b"]) * age**2
        up = xp.exp(-first - second / 2)
        return State(up, -xp.expm1(-first - second / 2), (first + second) * up)

    def log_prior(self, own, seen, beliefs):
        return -(own["log_a"] ** 2 + own["log_b"] ** 2) / 2


def test_a_law_needs_one_class_and_one_line(monkeypatch):
    monkeypatch.setitem(LAWS, "linear", lambda name, part, base_prior: LinearHazard())
    hazards = np.random.default_rng(0).exponential(size=1500)
    lives = (np.sqrt(0.5**2 + 2 * 2.0 * hazards) - 0.5) / 2.0
    fit = sr.fit({"time": lives}, method="linear", at=[0.5], require="0.5@0.5", draws=1000)
    part = fit.to_dict()["nodes"]["system"]
    assert [part["parameters"][name]["estimate"] for name in "ab"] == pytest.approx([0.5, 2.0], rel=0.15)
    assert part["lower"][0] < np.exp(-0.5) < part["upper"][0] and fit.to_dict()["requirement"]["met"]


def test_a_kind_of_block_needs_one_function_and_one_line(monkeypatch):
    def consecutive(k, *children, name=None):
        """Fails when k neighbours have all failed."""
        return sr.series(*(sr.parallel(*children[i : i + k]) for i in range(len(children) - k + 1)), name=name)

    monkeypatch.setitem(BLOCK_KINDS, "consecutive", BlockKind(consecutive, takes_count=True))
    data = {"item": ["a"] * 3, "time": [1, 2, 3]}
    known = {name: {"reliability": 0.5} for name in "bc"}
    fit = sr.fit(data, "consecutive(2, a, b, c)", prior=known, method="weibull")
    assert fit["system"].reliability(1.5) == pytest.approx(0.5 + 0.25 * fit["a"].reliability(1.5))
