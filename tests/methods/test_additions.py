"""What the page on contributing says of adding a sampler or a law of stress."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.inference.draws import Diagnostics, Draws
from sysrel_jax.inference.samplers import SAMPLERS, Sampler
from sysrel_jax.methods.stress_laws import STRESS_LAWS, StressLaw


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
    assert walked.to_dict()["diagnostics"]["ess"] < 1000 and "R-hat" in repr(walked)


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
