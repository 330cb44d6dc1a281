"""Retries, and the size of batches on an accelerator."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.methods.base import Effort
from sysrel_jax.methods.baselines import Baseline
from sysrel_jax.studies import batches
from sysrel_jax.studies.moments import merge
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import read_spec
from tests.studies.compare import assert_close

SPEC = {"system": "a", "at": 1, "replicates": 100, "truth": {"a": "exponential(mean=1)"}, "test": [{"units": 4}]}
GPU = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 64 * 2**30})


def simulation_of(spec):
    return set_up_scenario(read_spec(spec)[0][0], UserFunctions())


@dataclass(frozen=True)
class Patient(Baseline):
    """With this many ``draws`` it copes with a first life below half as many hours, and says how many it took."""

    def estimate(self, key, records, prior, at):
        return {
            "reliability": jnp.full((2, 1), self.draws / 10),
            "status": 0,
            "retry": records.time[0] > self.draws / 2,
        }

    def fallback(self, retry):
        return replace(self, draws=self.draws + 1) if self.draws < 3 else None

    def footprint(self, rows, times):
        return 1


@pytest.mark.parametrize("batch", [2, 64])
def test_only_those_that_ask_are_run_again(batch):
    simulation, inputs = simulation_of(SPEC | {"method": "kaplan-meier"})
    simulation = replace(simulation, method=Patient(simulation.structure, Effort.POINT, 1, "default", ()))
    first = jax.jit(jax.vmap(lambda index: simulation.data_set(inputs, index)[1].time[0]))(np.arange(100))
    needed = np.ceil(2 * np.asarray(first))
    assert set(needed) >= {1, 2, 3, 4}

    found = [
        chunk for _, chunk in batches.run_chunks(simulation, inputs, [range(64), range(64, 100)], True, batch) if chunk
    ]
    totals = merge(*(chunk.totals for chunk in found))
    fitted, errors = (np.concatenate([chunk.values[name] for chunk in found]) for name in ("fitted", "error"))
    expected = needed[needed <= 3] / 10 - np.exp(-1)
    np.testing.assert_array_equal(fitted, needed <= 3)
    np.testing.assert_allclose(errors[fitted, 0, 0], expected)
    assert (totals["fitted"].n, totals["fitted"].mean) == pytest.approx((100, fitted.mean()))
    assert [moment[0, 0] for moment in totals["error"]] == pytest.approx(
        [len(expected), expected.mean(), expected.var() * len(expected)]
    )


def test_an_accelerators_batch_follows_its_memory():
    simulation, _ = simulation_of(SPEC | {"method": "weibull", "test": [{"units": 100}]})
    held = batches.lanes_for(simulation, 20, 10**7, [GPU]) * simulation.footprint(20)
    assert 8 * 2**30 < held <= 16 * 2**30


def watch_steps(monkeypatch, room):
    """Make the device an accelerator with room for so many replicates, and collect the sizes that it is asked for."""
    asked, step, fitting = [], batches.batch_step, batches.lanes_that_fit

    def limited(simulation, devices, lanes, *rest):
        def run(*arguments):
            asked.append(lanes)
            if lanes > room(len(asked)):
                raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 1 bytes.")
            return step(simulation, devices, lanes, *rest)(*arguments)

        return run

    monkeypatch.setattr(batches, "batch_step", limited)
    monkeypatch.setattr(batches, "lanes_that_fit", lambda footprint, _: fitting(footprint, GPU))
    return asked


OWN = {"estimate": lambda key, records: jnp.full((2, 1), jnp.mean(records.time > 1))}


def test_a_shard_computes_only_its_own_replicates(monkeypatch):
    asked = watch_steps(monkeypatch, lambda _: np.inf)
    assert sr.study(SPEC, replicates=65_536, shard="3/16", **OWN).to_dict()["replicates"] == 4096
    assert asked == [4096]


def test_the_batch_is_halved_when_memory_runs_out(monkeypatch):
    expected = sr.study(SPEC, **OWN).to_dict()
    asked = watch_steps(monkeypatch, lambda calls: 32 if calls < 6 else 16)
    assert_close(sr.study(SPEC, **OWN).to_dict(), expected)
    assert asked[:7] == [128, 64, 32, 32, 32, 32, 16]
    watch_steps(monkeypatch, lambda _: 0)
    with pytest.raises(sr.InputError, match="One replicate does not fit"):
        sr.study(SPEC, **OWN)
