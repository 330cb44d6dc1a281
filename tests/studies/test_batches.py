"""Retries, the size of batches on an accelerator, and code that scenarios share."""

import sys
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.methods.devices import lanes_by_compiler
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.studies import batches, sharing, steps
from sysrel_jax.studies.moments import merge
from sysrel_jax.studies.replicate import UserFunctions, Workload
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import read_spec
from tests.studies.compare import assert_close

SPEC = {"system": "a", "at": 1, "replicates": 100, "truth": {"a": "exponential(mean=1)"}, "test": [{"units": 4}]}
GPU = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 64 * 2**30})


def simulation_of(spec):
    return set_up_scenario(read_spec(spec)[0][0], UserFunctions())


class Tried(NamedTuple):
    reliability: jax.Array
    status: int
    fallback: jax.Array


@dataclass(frozen=True)
class Patient(Method):
    """With this many ``draws`` it copes with a first life below half as many hours, and says how many it took."""

    name = "patient"
    draws: int

    def estimate(self, key, records, prior, at):
        return Tried(jnp.full((2, 1), self.draws / 10), 0, records.time[0] > self.draws / 2)

    def fallback(self, retry, estimate=None):
        return replace(self, draws=self.draws + 1) if self.draws < 3 else None

    def footprint(self, rows, times):
        return 1


@pytest.mark.parametrize("batch", [2, 64])
def test_only_those_that_ask_are_run_again(batch):
    simulation, inputs = simulation_of(SPEC | {"method": "kaplan-meier"})
    simulation = replace(simulation, method=Patient(simulation.structure, Effort.POINT, 1))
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
    held = steps.lanes_for(simulation, 20, 10**7, [GPU]) * simulation.footprint(20)
    assert 64 * 2**30 / 7 < held <= 64 * 2**30 / 3


@pytest.mark.parametrize(
    ("each", "most", "compiled"),
    [(2**22, 2**16, [4096]), (6 * 2**22, 2**16, [4096, 512]), (2**18, 2**16, [4096, 2**16]), (2**18, 8192, [4096])],
)
def test_the_compiled_programs_memory_corrects_the_batch(each, most, compiled):
    asked = []

    def compile_for(lanes):
        asked.append(lanes)
        memory = SimpleNamespace(temp_size_in_bytes=lanes * each, argument_size_in_bytes=0, output_size_in_bytes=0)
        return SimpleNamespace(memory_analysis=lambda: memory)

    assert lanes_by_compiler(compile_for, 4096, most, GPU) == compiled[-1] and asked == compiled


def test_the_program_that_sized_a_batch_is_not_compiled_again():
    simulation, inputs = simulation_of(SPEC | {"method": "kaplan-meier", "at": [1, 2, 3]})
    step = steps.Step(simulation, inputs, steps.truth_of(simulation, inputs), (jax.local_devices()[0],), False)
    step.compiled(8, 4)
    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, seconds, **_: events.append(event))
    assert step.launch(8, 4, np.arange(8), np.ones(8, bool)).totals["fitted"].n.tolist() == [4, 4]
    assert not [event for event in events if "backend_compile" in event]


def test_retries_are_pooled_over_batches(monkeypatch):
    simulation, inputs = simulation_of(SPEC | {"method": "kaplan-meier"})
    simulation = replace(simulation, method=Patient(simulation.structure, Effort.POINT, 2))
    launched, launch = [], steps.Step.launch

    def watched(self, lanes, group, indices, real):
        launched.append((self.simulation.method.draws, set(indices)))
        return launch(self, lanes, group, indices, real)

    monkeypatch.setattr(steps.Step, "launch", watched)
    monkeypatch.setattr(steps, "CPU_ROUNDS", 1)
    monkeypatch.setattr(batches, "CPU_RETRY_LANES", 16)
    list(batches.run_chunks(simulation, inputs, [range(128)], batch=16))
    first_attempts, retries = ([own for draws, own in launched if draws == wanted] for wanted in (2, 3))
    failed = set().union(*retries)
    assert all(own & failed for own in first_attempts) and len(retries) < len(first_attempts)


@pytest.mark.parametrize("method", ["kaplan-meier", "exponential"])
def test_sizes_and_families_share_code_and_keep_their_results(method):
    spec = SPEC | {"method": method, "test": [{"units": 4, "stop_failures": 3}]}
    grid = {"test.0.units": [4, 9], "truth.a": ["exponential(mean=1)", "lognormal(mu=0, sigma=1)"]}
    set_ups = [set_up_scenario(scenario, UserFunctions()) for scenario in read_spec(spec | {"grid": grid})[0]]
    (shared,) = {simulation for simulation, _ in sharing.share_code(set_ups, [100] * 4)}
    assert (shared.rows, shared.simulates_apart, shared.workload) == (9, True, Workload.BRIEF)
    assert {(s.rows, s.workload) for s, _ in sharing.share_code(set_ups, [10**9] * 4)} == {
        (rows, Workload.LONG) for rows in (4, 9)
    }
    in_grid = sr.study(spec | {"grid": grid}).to_dict()["scenarios"][0]
    assert_close(in_grid["nodes"], sr.study(spec).to_dict()["nodes"])


def test_finished_scenarios_are_shown_on_a_terminal_only(monkeypatch, capsys):
    spec = SPEC | {"method": "kaplan-meier", "grid": {"seed": [1, 2]}}
    sr.study(spec)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    second = sr.study(spec).to_dict()["scenarios"][1]["nodes"]["system"]
    shown = " ".join(capsys.readouterr().err.split())
    assert f"Finished kaplan-meier, seed = 2: 100 replicates, system rmse at most {second['rmse'][0]:.3f}" in shown


def watch_steps(monkeypatch, room):
    """Make the device an accelerator with room for so many replicates, and collect the sizes that it is asked for."""
    asked, step, fitting = [], steps.batch_step, steps.lanes_that_fit

    def limited(simulation, devices, lanes, *rest):
        def run(*arguments):
            asked.append(lanes)
            if lanes > room(len(asked)):
                raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 1 bytes.")
            return step(simulation, devices, lanes, *rest)(*arguments)

        return run

    monkeypatch.setattr(steps, "batch_step", limited)
    monkeypatch.setattr(steps, "lanes_that_fit", lambda footprint, _: fitting(footprint, GPU))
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
