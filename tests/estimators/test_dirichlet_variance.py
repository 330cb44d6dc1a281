"""The Dirichlet estimator's variance without draws, against derivatives, closed forms and brute-force draws."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sysrel_jax.estimators import LifeTest, Prior, Structure, dirichlet, simulate
from sysrel_jax.estimators._dirichlet import uncertainty
from sysrel_jax.estimators._dirichlet.covariances import log_variances
from sysrel_jax.estimators._dirichlet.influence import variances_of_sums
from sysrel_jax.estimators._dirichlet.levels import looped_curves
from sysrel_jax.estimators._dirichlet.links import MergedSteps, linearise
from sysrel_jax.estimators._dirichlet.recursion import Masses, with_sums
from sysrel_jax.estimators._dirichlet.solution import solve
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.numerics.platforms import tracing_for
from tests.helpers import records_of

DEEP = Structure.of("series(a, parallel(b, inner = series(c, parallel(d, series(e, parallel(f, g))), h)))")
NESTED = Structure.of("series(a, parallel(b, series(c, d)))")
AT = np.array([0.7, 1.1, 1.5])


@pytest.fixture(autouse=True)
def only_the_cpus_algorithms():
    with tracing_for("cpu"):
        yield


def nested_records(units):
    lives = {name: Weibull(1 + 0.4 * j, 3.0 - 0.4 * j) for j, name in enumerate("abcd")}
    return jax.device_get(jax.jit(lambda: simulate(jax.random.key(0), NESTED, lives, [LifeTest(units)]))())


@pytest.fixture(scope="module")
def expansion():
    """Random masses on a deep tree: the curves, and their derivatives in every mass times its standard deviation."""
    rng = np.random.default_rng(0)
    mass, gone = rng.gamma(0.5, size=(8, 6)), rng.gamma(0.5, size=6)

    def curves(mass, gone):
        found = looped_curves(DEEP, Masses(0 * mass, mass, gone))
        return found.up, found

    with tracing_for("cpu"):
        (by_mass, by_gone), found = jax.device_get(jax.jit(jax.jacfwd(curves, (0, 1), has_aux=True))(mass, gone))
    slopes = np.concatenate([(by_mass * np.sqrt(mass)).reshape(*by_gone.shape[:2], -1), by_gone * np.sqrt(gone)], -1)
    down = np.hstack([found.down_before[:, :1], found.down])
    masses = np.asarray(with_sums(DEEP, mass, range(8, DEEP.root + 1)))
    return MergedSteps(masses, found.atom, 1 - down, down, np.zeros(6, bool)), slopes


@pytest.mark.xdist_group("expansion")
def test_running_sums_equal_the_delta_method(expansion):
    steps, slopes = expansion
    tree, listed = Tree(DEEP), MergedSteps(*map(list, steps[:4]), steps.unseen)
    wanted = range(DEEP.root + 1)
    of_logs = jax.jit(lambda steps: log_variances(tree, linearise(tree, steps, corrected=False), wanted))(listed)
    remaining = np.where(tree.runs_forward[:, None], steps.up, steps.down)
    found = remaining**2 * np.array([of_logs[vertex] for vertex in wanted])
    np.testing.assert_allclose(found[:, 1:], (slopes**2).sum(axis=-1), rtol=1e-8, atol=1e-14)


@pytest.mark.xdist_group("expansion")
@pytest.mark.parametrize("removed", [(), (2, 4)])
def test_influences_equal_the_delta_method_for_any_sum_and_rebuilt_blocks(expansion, removed):
    steps, slopes = expansion
    tree, weights = Tree(DEEP, removed), np.random.default_rng(1).normal(size=(7, 3))
    weights[0] = 0  # the slopes start after the first step
    nodes = np.flatnonzero(~tree.never_fails).tolist()

    @jax.jit
    def both(steps):
        links = linearise(tree, steps, corrected=False)
        of_nodes = jax.vmap(lambda change: jax.jvp(tree.nodes, (steps.up[:, 1:],), (change,))[1], -1)(slopes)
        return variances_of_sums(tree, steps, links, nodes, lambda _: jnp.asarray(weights)), of_nodes @ weights[1:]

    found, changes = both(steps)
    np.testing.assert_allclose(found, (np.asarray(changes) ** 2).sum(axis=0)[nodes], rtol=1e-8)


def test_the_corrected_variance_is_exact_in_series():
    structure, rng = Structure.of("series(a, b)"), np.random.default_rng(2)
    time, cause = np.arange(1.0, 9), rng.choice(["a", "b", None], 8)
    options = {"cells": 0, "by_measure": False, "unroll": True, "survived": None, "without": ()}

    @jax.jit
    def variance(records):
        solution = solve(structure, records, Prior(weight=0.0), np.array([6.5]), **options)
        steps = uncertainty.steps_of(solution, jnp.ones_like(solution.times), listed=True)
        of_log = log_variances(solution.tree, linearise(solution.tree, steps), [0])[0]
        return (steps.up[0] ** 2 * of_log)[solution.slots[0] + 1]

    risk = (9 - time)[(cause == "a") & (time < 6.5)]  # each of the part's hazards is Beta(1, risk - 1)
    expected = np.prod((risk - 1) / (risk + 1)) - np.prod(1 - 1 / risk) ** 2
    assert expected > 0 and variance(records_of(structure, time, cause)) == pytest.approx(expected, rel=1e-6)


def test_the_loop_and_its_groups_agree_with_the_running_sums(monkeypatch):
    records = nested_records(600)
    plain = jax.jit(partial(dirichlet, NESTED))(records, Prior(), AT)
    monkeypatch.setattr(uncertainty, "GROUPS", 256)
    grouped = jax.jit(partial(dirichlet, NESTED, unroll=False))(records, Prior(), AT)
    assert np.all(plain.size[1:4] < 500)
    np.testing.assert_allclose(grouped.size, plain.size, rtol=0.01)
    np.testing.assert_allclose(grouped.outliving, plain.outliving, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("question", [{}, {"survived": 0.5, "without": ["c"]}])
def test_the_variance_is_that_of_exact_posterior_draws(question):
    """The draws are NumPy's gamma variates, put through the recursion itself."""
    options = {"cells": 64, "by_measure": False, "unroll": False, "survived": None, "without": ()} | question
    tree, rng = Tree(NESTED, (2,) if question else ()), np.random.default_rng(3)

    @jax.jit
    def run(records):
        solution = solve(NESTED, records, Prior(weight=0.0), AT, **options)
        return solution._replace(tree=None), uncertainty.uncertainty(solution, with_areas=True)

    solution, found = jax.device_get(run(nested_records(400)))
    cell, atom, gone = solution.masses
    curves = jax.jit(jax.vmap(lambda atom: tree.nodes(looped_curves(NESTED, Masses(cell, atom, gone)).up)))
    drawn = np.asarray(curves(rng.gamma(atom, size=(2000, *atom.shape))))
    if solution.age is not None:
        drawn = np.minimum(drawn / drawn[..., solution.age, None], 1)
    up, varies = solution.reliability, ~tree.never_fails
    sd = np.sqrt(up * (1 - up) / (found.size + 1))
    np.testing.assert_allclose(sd[varies], drawn[..., solution.slots].std(axis=0)[varies], rtol=0.1)
    recorded = np.minimum(solution.times, solution.times[np.flatnonzero(solution.masses.recorded)[-1]])
    areas = drawn[..., :-1] @ np.diff(recorded)
    area_sd, drawn_sd = np.sqrt(found.area_variance), areas.std(axis=0)
    np.testing.assert_allclose(area_sd[[0, 1]], drawn_sd[[0, 1]], rtol=0.1)
    assert np.all(area_sd[varies] >= 0.95 * drawn_sd[varies])  # those of c and d are wider
