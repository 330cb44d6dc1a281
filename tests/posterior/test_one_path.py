"""A study's replicate, a group, a fit and the pure function are one computation, with one bound and one verdict."""

from functools import partial

import jax
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax import estimators
from sysrel_jax.estimators import Prior, Records, Status, Structure

SYSTEM, AGE, TARGET = "series(valve, relay*2)", 800.0, 0.8
VALVES = [("valve", 2500, True, 3), ("valve", 3500, True, 2), ("valve", 4000, False, 2500)]
#: Each differs from the first in what decides its verdict: too few relays at the age, none, or conflicting systems.
YOUNG, BRIEF = ("relay", 700, False, 4000), [("system", 10, False, 1), ("system", 9, False, 1)]
LOTS = {
    "met": [YOUNG, ("relay", 800, False, 40), *BRIEF],
    "capped": [YOUNG, ("relay", 800, False, 9), *BRIEF],
    "unjudged": [YOUNG, ("relay", 750, False, 8), *BRIEF],
    "conflict": [YOUNG, ("relay", 800, False, 400), ("system", 800, False, 300), ("system", 300, True, 9)],
}


def table(*names):
    rows = [(name, *row, "valve" if row[2] else None) for name in names for row in VALVES + LOTS[name]]
    return dict(zip(("lot", "item", "time", "failed", "count", "cause"), zip(*rows, strict=True), strict=True))


@pytest.mark.xdist_group("one path")
def test_every_way_in_gives_the_same_bound_and_verdict():
    options = {"method": "weibull", "draws": 2000, "require": (TARGET, AGE)}
    groups = sr.fit_groups(table(*LOTS), SYSTEM, by="lot", **options)
    structure, stacked, names = sr.records(table(*LOTS), SYSTEM, by="lot")
    stacked = jax.tree.map(lambda column: column[:, :7], stacked)
    example = jax.tree.map(lambda column: column[0], stacked)

    def pure(records, key):
        found = estimators.parametric(structure, records, Prior(), [AGE], key=key, draws=2000, like=example)
        return found.bound(0.95)[-1, 0], found.judged[0], found.meets(TARGET)[0]

    def simulate(key):
        """A lot at random. The first data set, from which the study is set up, must show every kind of row."""
        place = jax.numpy.where((jax.random.key_data(key) == 0).all(), 1, jax.random.randint(key, (), 0, len(names)))
        return jax.tree.map(lambda column: jax.numpy.asarray(column)[place], stacked)

    truth = dict.fromkeys(structure.components, "exponential(mean=1e5)")
    spec = {"system": SYSTEM, "at": [AGE], "truth": truth, "replicates": 16, **options}
    study = sr.study(
        spec, simulate=simulate, score=lambda _, __, records: {"units": records.count.sum()}, keep=True
    ).values()
    keys = jax.vmap(jax.random.key)(np.arange(len(names)))
    batch = np.array(jax.jit(jax.vmap(pure))(stacked, keys))
    for i, name in enumerate(names):
        fit = sr.fit(table(name), SYSTEM, ignore="lot", seed=i, **options).to_dict()["requirement"]
        expected = fit["lower"], float(fit["identified"]), float(fit["met"])
        assert expected[1:] == (name in ("met", "capped"), name == "met")
        assert groups[name].to_dict()["requirement"] == fit
        assert batch[:, i] == pytest.approx(expected, rel=1e-6)
        replicate = np.flatnonzero(study["units"] == stacked.count[i].sum())[0]
        # A replicate has a key of its own, so a bound that comes from the draws has their Monte Carlo error.
        tolerance = 1e-6 if name in ("met", "capped") else 0.03
        assert [study[key][replicate] for key in ("bound", "judged", "met")] == pytest.approx(expected, abs=tolerance)


def test_a_batch_of_estimates_can_be_read_outside_vmap_and_a_structure_passes_through_jit():
    structure = Structure.of("system")

    def estimate(structure, scale, key):
        truth = {"system": estimators.distribution("weibull", shape=2.0, scale=scale)}
        records = estimators.simulate(key, structure, truth, [estimators.LifeTest(400)])
        return estimators.parametric(structure, records, Prior(), [1.0], key=key, draws=200)

    scales = np.array([1.0, 2.0])
    found = jax.jit(jax.vmap(estimate, (None, 0, None)))(structure, scales, jax.random.key(0))
    mean, (lower, upper), identified = jax.jit(lambda one: (one.reliability, one.limits(0.999), one.identified))(found)
    assert mean.shape == (2, 1, 1) and identified.all()
    assert (lower.ravel() < np.exp(-(scales**-2))).all() and (np.exp(-(scales**-2)) < upper.ravel()).all()


@pytest.mark.parametrize("name", ["weibull", "exponential", "dirichlet", "beta_stacy"])
def test_an_estimator_that_cannot_use_its_rows_gives_nan(name):
    structure = Structure.of("parallel(a, b)")
    records = Records(
        np.array([1.0, 2]), np.array([True, False]), np.array([0, -1]), np.full(2, 2), np.ones(2), np.array([1.5, 2])
    )
    options = {"draws": 40} if name == "weibull" else {}
    found = jax.jit(lambda: getattr(estimators, name)(structure, records, Prior(), [1.0], **options))()
    assert np.all(found.status == Status.UNUSABLE_ROWS) and np.isnan(found.reliability).all()
    assert np.isnan(found.bound(0.9)).all()


@pytest.mark.parametrize("name", ["weibull", "joint"])
def test_the_default_bound_of_an_unfailed_part_is_the_binomial_one(name):
    unfailed = Records(np.array([500.0]), np.array([False]), np.array([-1]), np.array([0]), np.array([30.0]))
    options = {"key": jax.random.key(0), "sampler": "importance"} if name == "joint" else {}
    estimate = partial(getattr(estimators, name), Structure.of("system"), unfailed, Prior(), [500.0], **options)
    assert 0.9 < jax.jit(lambda: estimate().bound(0.95))()[0, 0] <= 0.05 ** (1 / 30) + 1e-9
