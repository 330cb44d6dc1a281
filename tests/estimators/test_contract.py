"""What every estimator promises."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import jax
import numpy as np
import pytest

from sysrel_jax import InputError, estimators
from sysrel_jax.estimators import LifeTest, PartPrior, Prior, Status, Structure, simulate
from sysrel_jax.evidence.inputs import checked
from sysrel_jax.evidence.records import pad, take
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.numerics.platforms import tracing_for
from tests.estimators import oracles

AT = np.array([0.4, 0.9, 1.5])


@dataclass(eq=False)
class Contract:
    """``prior(unit)`` is the prior in a time unit; ``oracle(records)`` gives some nodes' reliability at AT."""

    system: str
    tests: list
    kernel: Callable
    prior: Callable
    oracle: Callable
    accuracy: float
    #: How far results that differ only by rounding may drift apart: Monte Carlo error, for a sampler.
    drift: float = 1e-9
    slope_drift: float = 1e-6
    step: float = 1e-5
    traces: int = 0

    @cached_property
    def structure(self):
        return Structure.of(self.system)

    @cached_property
    def simulator(self):
        truth = {name: Weibull(1.5, 1.5 + 0.3 * i) for i, name in enumerate(self.structure.components)}
        return jax.jit(lambda seed: simulate(jax.random.key(seed), self.structure, truth, self.tests))

    def records(self, seed):
        return jax.device_get(self.simulator(seed))

    def estimate(self, records, prior, at):
        found = self.kernel(self.structure, records, prior, at)
        return found.reliability, found.status

    @cached_property
    def run(self):
        """Reliability, the gradient of its sum in the prior, and the status."""

        def total(prior, records, at):
            self.traces += 1
            reliability, status = self.estimate(records, prior, at)
            return reliability.sum(), (reliability, status)

        compiled = jax.jit(jax.grad(total, has_aux=True))

        def run(records, prior=None, at=AT):
            slopes, (reliability, status) = compiled(prior or self.prior(1.0), records, at)
            return np.asarray(reliability), np.array(list(slopes.parameters().values())), np.asarray(status)

        return run

    @cached_property
    def baseline(self):
        return self.run(pad(self.records(0)))


def calibrated_oracle(records):
    ends = np.where(records.failed, records.time, np.inf)
    grid = oracles.CalibratedGrid(list(zip(records.time, ends, records.count, strict=True)), "weibull")
    return {0: [grid.weights @ grid.reliability(age) for age in AT]}


CONTRACTS = {
    "dirichlet": Contract(
        "series(a, parallel(b, c))",
        [LifeTest(12)],
        partial(estimators.dirichlet, cells=256),
        lambda unit: Prior(Exponential(2.0 * unit), 3.0),
        lambda records: oracles.dirichlet_2013(records, 3.0, 2.0, AT),
        accuracy=2e-5,
    ),
    "beta-stacy": Contract(
        "series(a, b)",
        [LifeTest(9, "a", censor=Exponential(3.0)), LifeTest(7, "b", censor=Exponential(3.0))],
        estimators.beta_stacy,
        lambda unit: Prior(Exponential(2.0 * unit), 3.0),
        lambda records: oracles.beta_stacy_series(records, 3.0, 2.0, AT),
        accuracy=1e-12,
    ),
    "beta-stacy, matched": Contract(
        "parallel(a, b)",
        [LifeTest(9, "a", stop=2.0), LifeTest(7, "b", stop=2.0), LifeTest(6, stop=2.0)],
        estimators.beta_stacy,
        lambda unit: Prior(Weibull(1.2, 2.0 * unit), 3.0),
        lambda records: {0: [(3 * np.exp(-((t / 2) ** 1.2)) + np.sum(records.time[:9] > t)) / 12 for t in AT]},
        accuracy=1e-12,
    ),
    "exponential": Contract(
        "k_of_n(2, a*3)",
        [LifeTest(12, "a", stop=2.0)],
        estimators.exponential,
        lambda unit: Prior(Exponential(2.0 * unit), 3.0),
        lambda records: oracles.exponential_two_of_three(records, 3.0, 6.0, AT),
        accuracy=1e-9,
    ),
    "weibull": Contract(
        "series(a, b)",
        [LifeTest(20, stop=1.5)],
        partial(estimators.weibull, base_prior="fitted"),
        lambda unit: Prior(weight=3.0, parts={"b": PartPrior(Weibull(2.0, 2.0 * unit))}),
        lambda records: {
            j: oracles.weibull_em(records.time, np.where(records.cause == j, 0, 1), AT, weight=3.0, means=means)["R"]
            for j, means in enumerate([None, (2.0, 2.0)])
        },
        accuracy=1e-6,
        drift=1e-8,
    ),
    "weibull, the paper's prior": Contract(
        "parallel(a, b)",
        [LifeTest(20)],
        estimators.weibull,
        lambda unit: Prior(variance=0.3) if unit == 1 else None,
        lambda records: {0: oracles.weibull_em(records.time, 2 * records.cause, AT, variance=0.3)["R"]},
        accuracy=1e-6,
        drift=1e-8,
    ),
    "weibull, calibrated": Contract(
        "a",
        [LifeTest(8, stop=1.2)],
        partial(estimators.weibull, key=jax.random.key(0), draws=16_384),
        lambda unit: Prior(weight=1.0),
        calibrated_oracle,
        accuracy=5e-4,
        drift=1e-8,
        slope_drift=2e-4,
        step=0.05,
    ),
    "joint": Contract(
        "series(a, b)",
        [LifeTest(20, stop=1.5)],
        partial(estimators.joint, key=jax.random.key(0), draws=8000, items=["system"], sampler="importance"),
        lambda unit: Prior(Weibull(2.0, 1.2 * unit), 6.0),
        lambda records: {
            0: oracles.weibull_em(records.time, 1 * (records.cause != 0), AT, weight=6.0, means=(2, 1.2))["R"]
        },
        accuracy=0.004,
        drift=0.006,
        slope_drift=0.03,
        step=0.15,
    ),
}
CONTRACTS["joint, NUTS"] = replace(
    CONTRACTS["joint"], kernel=partial(CONTRACTS["joint"].kernel, sampler="nuts", draws=16_000)
)


def marks(name):
    long = name.startswith(("joint", "weibull", "dirichlet")) and "calibrated" not in name
    return [pytest.mark.xdist_group(name), *([pytest.mark.slow] if long else [])]


@pytest.fixture(params=[pytest.param(name, marks=marks(name)) for name in CONTRACTS])
def contract(request):
    return CONTRACTS[request.param]


def test_independent_oracle_under_jit(contract):
    records = contract.records(0)
    reliability, _, status = contract.baseline
    assert np.all(status == Status.OK)
    for node, expected in contract.oracle(records).items():
        np.testing.assert_allclose(reliability[node], expected, atol=contract.accuracy, rtol=0)


def test_vmap_on_the_accelerator_branch_equals_a_loop(contract):
    sets = [contract.records(seed) for seed in range(3)]
    with tracing_for("gpu"):
        batched = jax.jit(jax.vmap(lambda records: contract.estimate(records, contract.prior(1.0), AT)[0]))
        found = batched(jax.tree.map(lambda *columns: np.stack(columns), *sets))
    np.testing.assert_allclose(
        found, [contract.baseline[0], *(contract.run(pad(r))[0] for r in sets[1:])], atol=contract.drift
    )


def test_padding_changes_neither_values_nor_gradients(contract):
    records = contract.records(0)
    dirty = pad(records)
    spare = slice(len(records.time), None)
    dirty.time[spare] = np.resize([np.nan, np.inf, -1, 0.7], len(dirty.time[spare]))
    dirty.failed[spare], dirty.item[spare] = True, contract.structure.system
    expected = contract.baseline
    for padded in (dirty, records):
        found = contract.run(padded)
        np.testing.assert_allclose(found[0], expected[0], atol=contract.drift, equal_nan=False)
        np.testing.assert_allclose(found[1], expected[1], atol=contract.slope_drift, equal_nan=False)


def test_gradient_equals_finite_differences(contract):
    records, prior = pad(contract.records(0)), contract.prior(1.0)
    differences = []
    for name, value in prior.parameters().items():
        ends = [prior.with_parameters({name: value * (1 + sign * contract.step)}) for sign in (1, -1)]
        high, low = (contract.run(records, end)[0].sum() for end in ends)
        differences.append((high - low) / (2 * value * contract.step))
    assert np.abs(differences).max() > 5 * contract.slope_drift
    np.testing.assert_allclose(contract.baseline[1], differences, atol=contract.slope_drift)


@pytest.mark.parametrize("unit", [1e-9, 3600.0, 1e9])
def test_time_unit_changes_nothing(contract, unit):
    if contract.prior(unit) is None:
        pytest.skip("this prior is tied to a time unit")
    records = pad(contract.records(0))
    scaled = records._replace(time=records.time * unit)
    found = contract.run(scaled, contract.prior(unit), AT * unit)[0]
    np.testing.assert_allclose(found, contract.baseline[0], atol=contract.drift)


def test_row_order_changes_nothing(contract):
    records = pad(contract.records(0))
    shuffled = take(records, np.random.default_rng(0).permutation(len(records.time)))
    np.testing.assert_allclose(contract.run(shuffled)[0], contract.baseline[0], atol=contract.drift)


def test_no_retracing_within_a_bucket(contract):
    assert contract.baseline and contract.traces
    before = contract.traces
    fewer = pad(take(contract.records(1), slice(2, None)))
    contract.run(fewer, jax.tree.map(lambda value: 2 * value, contract.prior(1.0)), AT * 2)
    assert contract.traces == before


@pytest.mark.parametrize(("field", "value"), [("time", np.nan), ("time", -1), ("count", -1), ("cause", 9), ("item", 9)])
def test_an_impossible_row_is_flagged(contract, field, value):
    records = pad(contract.records(0))
    getattr(records, field)[records.failed.argmax()] = value
    assert np.all(contract.run(records)[2] == Status.INVALID_INPUT)


def test_a_negative_parameter_is_flagged(contract):
    prior = contract.prior(1.0)
    for name in prior.parameters():
        found = contract.run(pad(contract.records(0)), prior.with_parameters({name: -1.0}))
        assert np.all(found[2] == Status.INVALID_INPUT), name


def test_unknown_names_raise(contract):
    with pytest.raises(InputError, match="'z', which is no component"):
        contract.estimate(contract.records(0), Prior(parts={"z": PartPrior(weight=1.0)}), AT)
    with pytest.raises(InputError, match="prior_wieght"):
        contract.prior(1.0).with_parameters({"prior_wieght": 2.0})


def test_other_number_types_are_cast(contract):
    records = pad(contract.records(0))
    other = records._replace(time=records.time.astype(np.float32), failed=records.failed.astype(int))
    cast = jax.jit(lambda records: checked(contract.structure, records, contract.prior(1.0), AT)[0])(other)
    np.testing.assert_allclose(contract.run(jax.device_get(cast))[0], contract.baseline[0], atol=contract.drift + 1e-6)
    assert jax.eval_shape(contract.estimate, other, contract.prior(1.0), AT)[0].dtype == float


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dirichlet", "beta-stacy", "exponential", "weibull, calibrated", "joint"])
def test_derivatives_of_limits_and_second_derivatives_are_right_or_raise(kind):
    """NUTS draws are weighted by the same code as those of importance sampling, and are too noisy for differences."""
    contract = CONTRACTS[kind]
    records, prior = contract.records(0), contract.prior(1.0)
    name, value = next(iter(prior.parameters().items()))
    keyed = {"key": jax.random.key(0)} if "key" in inspect.signature(contract.kernel).parameters else {}

    def found(value):
        return contract.kernel(contract.structure, records, prior.with_parameters({name: value}), AT, **keyed)

    def lower(value):
        return found(value).limits()[0].sum()

    sampled = hasattr(jax.eval_shape(found, value), "log_weights")
    step, drift = (0.15, 0.03) if sampled else (1e-4, 1e-5)
    for function in (lower, jax.grad(lambda value: found(value).reliability.sum())):
        try:
            run = jax.jit(lambda value, function=function: jax.jvp(function, (value,), (1.0,)))
            slope = float(run(value)[1])
        except NotImplementedError:
            assert function is not lower
            continue
        high, low = (float(run(value * (1 + side * step))[0]) for side in (1, -1))
        assert slope == pytest.approx((high - low) / (2 * step * value), abs=drift / value, rel=10 * drift)


def test_second_derivatives_through_em_raise():
    contract = CONTRACTS["weibull"]
    records = contract.records(0)
    with pytest.raises(NotImplementedError):
        jax.eval_shape(jax.hessian(lambda weight: contract.estimate(records, Prior(weight=weight), AT)[0]), 2.0)


def test_lowers_for_cuda(contract):
    exported = jax.export.export(jax.jit(contract.estimate), platforms=["cuda"])
    module = exported(pad(contract.records(0)), contract.prior(1.0), AT).mlir_module()
    assert "stablehlo" in module and "callback" not in module
