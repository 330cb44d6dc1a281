"""What the page on contributing says of adding a method, a sampler or a law of stress."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtri

import sysrel_jax as sr
from sysrel_jax.inference.draws import Diagnostics, Draws, Interval
from sysrel_jax.inference.samplers import SAMPLERS, Sampler
from sysrel_jax.methods.capabilities import METHODS, Entry
from sysrel_jax.methods.method import Method
from sysrel_jax.methods.stress_laws import STRESS_LAWS, StressLaw


class RateEstimate(NamedTuple):
    """One constant rate, with Wald limits on its log."""

    failures: jax.Array
    rate: jax.Array
    at: jax.Array

    def rates(self, level):
        stretch = jnp.exp(ndtri((1 + level) / 2) / jnp.sqrt(self.failures))
        return jnp.array([1, stretch, 1 / stretch])[:, None] * self.rate

    @property
    def reliability(self):
        return jnp.exp(-self.rate[:, None] * self.at)

    @property
    def identified(self):
        return jnp.isfinite(self.reliability)

    @property
    def status(self):
        return jnp.zeros((), int)

    def limits(self, level):
        return tuple(jnp.exp(-self.rates(level)[1:, :, None] * self.at))

    def bound(self, level):
        return self.limits(2 * level - 1)[0]

    def life(self, share, level):
        return Interval(*(-jnp.log1p(-share) / self.rates(level)))

    def mean_life(self, level):
        return Interval(*(1 / self.rates(level)))


@dataclass(frozen=True)
class Wald(Method):
    name = "wald"

    def estimate(self, key, records, prior, at):
        failures = jnp.sum(records.count * records.failed)
        rate = jnp.full(len(self.structure.nodes), failures / jnp.sum(records.count * records.time))
        return RateEstimate(failures, rate, jnp.asarray(at))


def test_a_new_method_serves_a_fit_a_saved_fit_groups_and_a_study(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "wald", sys.modules[__name__])
    monkeypatch.setitem(METHODS, "wald", Entry("wald:Wald", frozenset()))
    table = {"time": [1.0, 2, 3, 4, 10, 20, 30, 40], "lot": list("AAAABBBB")}

    fit = sr.fit({"time": table["time"][:4]}, method="wald", at=[1])
    assert fit["system"].reliability(1) == pytest.approx(np.exp(-0.4)) and "wald" in fit.details()
    fit.save(tmp_path / "fit.json")
    asked = sr.load(tmp_path / "fit.json").ask(require="0.3@1").to_dict()["requirement"]
    assert asked["met"] and asked["lower"] == pytest.approx(np.exp(-0.4 * np.exp(1.644854 / 2)), rel=1e-5)

    groups = sr.fit_groups(table, by="lot", method="wald", at=[1])
    assert groups["B"]["system"].reliability(1) == pytest.approx(np.exp(-0.04)) and "lot" in repr(groups)
    with pytest.raises(sr.InputError, match="wald"):
        sr.fit(table | {"entry": [0.5] * 8}, method="wald")

    spec = {"system": "a", "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 50}], "at": [1]}
    scores = sr.study(spec | {"method": "wald", "replicates": 300, "bands": True}).to_dict()["nodes"]["system"]
    assert scores["coverage"][0] == pytest.approx(0.95, abs=0.05)


def random_walk(key, target, length):
    def step(place, key):
        move, test = jax.random.split(key)
        trial = place + 0.3 * jax.random.normal(move, place.shape)
        accept = jnp.log(jax.random.uniform(test)) < target.log_density(trial) - target.log_density(place)
        return (jnp.where(accept, trial, place),) * 2

    values = jax.lax.scan(step, jnp.zeros(target.size), jax.random.split(key, length.draws))[1]
    return Draws(values, jnp.zeros(length.draws), Diagnostics(jnp.array(True), jnp.zeros(length.draws, bool)))


def test_a_new_sampler_of_chains_is_judged_as_chains(monkeypatch):
    monkeypatch.setitem(SAMPLERS, "walk", Sampler(random_walk, chains=True))
    data = {"time": np.random.default_rng(0).weibull(2, 30)}
    walked, exact = (sr.fit(data, method="weibull", sampler=sampler) for sampler in ("walk", "auto"))
    assert walked["system"].reliability(0.8) == pytest.approx(exact["system"].reliability(0.8), abs=0.03)
    assert walked.to_dict()["diagnostics"]["ess"] < 1000 and "R-hat" in walked.details()


def test_a_new_law_of_stress_equals_the_linear_one_on_its_term(monkeypatch):
    monkeypatch.setitem(STRESS_LAWS, "root", StressLaw(np.sqrt, np.square, 0.0, "per root"))
    volts = np.repeat([4.0, 9.0, 16.0], 8)
    time = np.random.default_rng(0).weibull(2, 24) * np.exp(-np.sqrt(volts))
    root, linear = (
        sr.fit({"time": time, "volts": levels}, stress=f"volts={law}", use="volts=1", draws=400)
        for law, levels in (("root", volts), ("linear", np.sqrt(volts)))
    )
    assert root["system"].reliability(0.3) == pytest.approx(linear["system"].reliability(0.3))
    with pytest.raises(sr.InputError, match="Did you mean 'root'"):
        sr.fit({"time": time, "volts": volts}, stress="volts=rot", use="volts=1")
