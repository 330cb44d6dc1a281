"""Dependent structures of known parts, against closed forms, SciPy's integrals and simulation."""

import itertools
import json
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import sysrel_jax as sr
from sysrel_jax.cli import app
from sysrel_jax.dependence.known import KnownSystem
from sysrel_jax.dependence.resolution import FOR_DRAWS
from sysrel_jax.dependence.states import Blame
from sysrel_jax.errors import InputError
from sysrel_jax.estimators import LifeTest, Structure, distribution, simulate, with_shared
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.structure.sharing import with_dormant

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def weibull(shape, scale):
    return distribution("weibull", shape=float(shape), scale=float(scale))


def failed(structure, curves, at, as_in_fits=False):
    known = KnownSystem(Structure.of(structure), curves)
    if as_in_fits:
        known.system = replace(known.system, spares=replace(known.system.spares, resolution=FOR_DRAWS))
    return known.states(np.log(at)).down[-1]


def solved(tmp_path, model, *flags, name="m.toml"):
    (tmp_path / name).write_text(model)
    done = CliRunner().invoke(app, ["structure", str(tmp_path / name), *flags, "--json"], catch_exceptions=False)
    return json.loads(done.output)


@pytest.mark.parametrize("dormant", [0.0, 0.3])
@pytest.mark.parametrize("shapes", [(0.3, 0.3), (0.3, 8), (8, 0.3), (8, 8), (1, 3)])
@pytest.mark.parametrize("scale", [1e-3, 0.05, 1, 1e3])
def test_a_pair_keeps_four_digits_at_the_resolution_of_a_fit(shapes, scale, dormant):
    at = np.array([1e-2, 0.5, 1.05]) * max(scale, 1)

    def exact(t):
        def integrand(log_hazard):  # of the first unit
            left = max(t - (1 - dormant) * np.exp(log_hazard / shapes[0]), 0.0)
            return np.exp(log_hazard - np.exp(log_hazard)) * -np.expm1(-((left / scale) ** shapes[1]))

        top = min(shapes[0] * np.log(t), 4.0)
        ends = top - np.append(np.geomspace(60, 1e-5, 30), 0.0)
        return sum(integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-6)[0] for a, b in itertools.pairwise(ends))

    found = failed(sr.standby("a", "b", dormant=dormant), [weibull(shapes[0], 1), weibull(shapes[1], scale)], at, True)
    np.testing.assert_allclose(found, list(map(exact, at)), rtol=1e-4)


@pytest.mark.parametrize("as_in_fits", [False, True])
@pytest.mark.parametrize("shape", [0.5, 1.0, 6.0])
def test_cold_gamma_lives_add_their_shapes(shape, as_in_fits):
    def gamma(k):
        return distribution("gamma", shape=k, scale=2.0)

    for system, curves, total in [
        ("standby(a*11)", [gamma(shape)], 11),
        ("standby(a, b, c)", [gamma(k * shape) for k in (1, 3, 2)], 6),
    ]:
        at = stats.gamma(total * shape, scale=2).ppf(shares := np.array([1e-6, 1e-3, 0.3, 0.99]))
        np.testing.assert_allclose(failed(system, curves, at, as_in_fits), shares, rtol=1e-4)


def test_exponential_pools_and_warm_spares_have_closed_forms():
    at, unit = np.array([0.01, 0.4, 3.0]), [weibull(1, 1)]
    np.testing.assert_allclose(failed("k_of_n_standby(5, a*9)", unit, at, True), stats.gamma(5).cdf(5 * at), rtol=1e-4)
    # With i spares waiting, something fails at the rate 1 + i a. That is a negative binomial's tail.
    exact = stats.nbinom(1 / 0.25, np.exp(-0.25 * at)).sf(3)
    np.testing.assert_allclose(failed(sr.standby("a*4", dormant=0.25), unit, at, True), exact, rtol=1e-4)
    np.testing.assert_allclose(failed(sr.standby("a*2", dormant=1), unit, at), np.expm1(-at) ** 2)


def test_a_copula_is_a_bivariate_normal_and_environments_in_separate_blocks_multiply():
    structure = Structure.of("series(parallel(a, b), parallel(c*2), parallel(d*2))")
    for name, parts in {"one": ["a", "b"], "two": ["c"], "three": ["d"]}.items():
        structure = with_shared(structure, name, parts, correlation=0.6)
    curves, at = [weibull(1, 5), weibull(2, 3), weibull(1, 9), weibull(3, 2)], np.array([0.7])
    a, b, c, d = (stats.norm.ppf(float(curve.tails(at)[1][0])) for curve in curves)
    pairs = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([[a, b], [c, c], [d, d]])
    np.testing.assert_allclose(failed(structure, curves, at, True), 1 - np.prod(1 - pairs), rtol=1e-4)


def everything():
    text = "series(supply, board, vote = k_of_n(2, sensor*3), pumps = standby(duty, series(starter, spare, valve), last), k_of_n_standby(2, fan*4))"  # noqa: E501
    structure = with_shared(Structure.of(text), "ice", ["sensor"], beta_factor=0.2)
    structure = with_dormant(with_shared(structure, "heat", ["supply", "board"], correlation=0.6), "pumps", 0.3)
    lives = [(1, 9), (2, 4), (1.3, 3), (2, 0.6), None, (0.7, 1), (3, 1), (1, 0.5), (1.5, 1.2)]
    return structure, [weibull(*life) if life else Fixed(0.8) for life in lives]


def test_curves_and_causes_agree_with_simulated_lives():
    structure, curves = everything()
    truth, count = dict(zip(structure.components, curves, strict=True)), 60_000
    records = jax.jit(lambda key: simulate(key, structure, truth, [LifeTest(count)]))(jax.random.key(1))
    known, ages = KnownSystem(structure, curves), np.geomspace(1e-6, 1.0, 300)
    assert np.mean(records.time <= 1) == pytest.approx(known.states(np.zeros(1)).down[-1, 0], abs=2 / count**0.5)
    for cause, name in enumerate(structure.causes):
        blame = Blame([1.0 * (j == cause) for j in structure.units], {0: 1.0 * (name == "ice")})
        density = known.system.states(lambda j: known.part(j, np.log(ages)), np.log(ages), [-1], blame).change[0]
        chance = integrate.simpson(density, x=np.log(ages))
        seen = np.mean((records.time <= 1) & (records.cause == cause))
        assert seen == pytest.approx(chance, abs=4 * np.sqrt(chance / count) + 1e-9), name


def test_a_design_has_a_curve_a_mean_life_and_a_chance_of_failure_on_demand(tmp_path):
    model = 'system = "standby(pump*3)"\n[prior.pump]\nknown = "exponential(mean=100)"\n'
    found = solved(tmp_path, model, "--at", "0,50,400", "--proof-test", "80", "--plot", str(tmp_path / "d.png"))
    life = stats.gamma(3, scale=100)
    np.testing.assert_allclose(found["nodes"]["system"]["reliability"], life.sf([0, 50, 400]), rtol=1e-7)
    assert (found["mttf"], found["b10"]) == pytest.approx((300, life.ppf(0.1)), rel=1e-5)
    assert found["pfd"] == pytest.approx(integrate.quad(life.cdf, 0, 80)[0] / 80, rel=1e-7)
    assert (tmp_path / "d.png").stat().st_size > 5000


def test_a_common_cause_leads_the_cut_sets(tmp_path):
    found = solved(
        tmp_path, 'system = "k_of_n(2, s*3)"\n[shared.ice]\nparts = ["s"]\nbeta_factor = 0.1', "--reliability", "0.99"
    )
    own = 0.99**0.9
    assert found["reliability"] == pytest.approx(0.99**0.1 * (3 * own**2 - 2 * own**3), rel=1e-12)
    assert found["cut_sets"][0] == {"components": ["ice"], "probability": pytest.approx(1 - 0.99**0.1)}


def tree(model, factors, members=3):
    events = "".join(f'<basic-event name="p{i}"/>' for i in range(members))
    listed = "".join(f'<factor><float value="{factor}"/></factor>' for factor in factors)
    return (
        f'<opsa-mef><define-gate name="top"><and>{events}</and></define-gate><define-CCF-group name="g" '
        f'model="{model}"><members>{events}</members><distribution><float value="0.1"/></distribution>'
        f"<factors>{listed}</factors></define-CCF-group></opsa-mef>"
    )


@pytest.mark.parametrize(
    ("model", "factors", "single", "double", "triple"),
    [
        ("beta-factor", [0.2], 0.08, 0, 0.02),
        ("MGL", [0.2, 0.1], 0.08, 0.009, 0.002),
        ("alpha-factor", [0.7, 0.2, 0.1], 0.05, 0.02 / 1.4, 0.03 / 1.4),
        ("phi-factor", [0.7, 0.2, 0.1], 0.07, 0.02, 0.01),
    ],
)
def test_open_psa_groups_by_inclusion_and_exclusion(tmp_path, model, factors, single, double, triple):
    one, two, three = ((1 - single) ** k * (1 - double) ** min(k + 1, 3) * (1 - triple) for k in (1, 2, 3))
    found = solved(tmp_path, tree(model, factors), name="t.xml")
    assert found["unreliability"] == pytest.approx(1 - 3 * one + 3 * two - three, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ('system = "parallel(a, b)"\n[shared.x]\nparts = ["a", "b"]\nbeta_factor = 5', r"shared\.x.*beta_factor is"),
        ('system = "parallel(a, b)"\n[shared.x]\nparts = ["a", "b"]\ncorrelation = [0.5, 0.1]', "correlation is"),
        ('system = "parallel(a, b)"\n[shared.x]\nparts = ["a"]', r"shared\.x.*fewer than two"),
        ('system = "parallel(a, b)"\n[shared.x]\nparts = ["a", "bb"]', "'bb', which is no component"),
        ('system = "parallel(a, b)"\n[shared.a]\nparts = ["a", "b"]', "is taken"),
        ('system = "parallel(a*2)"\n[shared.x]\nparts = ["a"]\n[shared.y]\nparts = ["a"]', "in one only"),
        ('system = "standby(a, b)"\n[shared.x]\nparts = ["a", "b"]', "in a standby block"),
        ('system = "series(a, p = standby(a, b))"', "p shares 'a'"),
        ('system = "standby(a*30)"', "29 spares"),
        ('system = "k_of_n_standby(2, a, b, c)"', "unlike parts"),
        ('system = "p = parallel(a, b)"\n[standby.p]\ndormant = 0.1', r"standby\.p. is no standby"),
        ('system = "p = standby(a, b)"\n[standby.p]\ndormant = 2', "dormant is 2"),
        (
            'system = "parallel(a*2, b*2, c*2)"'
            + "".join(f'\n[shared.{p}x]\nparts = ["{p}"]\ncorrelation = 0.1' for p in "abc"),
            "the limit is 2",
        ),
        (tree("MGL", [0.1], members=9), "'g' has 9 members"),
        (tree("MGL", [1.2]), "'g' has the factors 1.2"),
        (tree("phi-factor", [0.5, 0.2]), "add up to 0.7"),
    ],
)
def test_refusals_name_the_place(tmp_path, model, message):
    with pytest.raises(InputError, match=message):
        solved(tmp_path, model, name="t.xml" if model.startswith("<") else "m.toml")


def test_a_standby_block_inside_another_adds_all_the_lives():
    curves = [distribution("gamma", shape=k, scale=2.0) for k in (0.5, 3.0, 1.5)]
    at = np.array([0.5, 4.0, 12.0])
    found = failed("standby(a, series(standby(b, c), sure))", [*curves, Fixed(1.0)], at)
    np.testing.assert_allclose(found, stats.gamma(5.0, scale=2.0).cdf(at), rtol=1e-5)


def test_a_members_birnbaum_importance_is_a_derivative_with_the_common_cause_held(tmp_path):
    found = solved(tmp_path, 'system = "parallel(a, b)"', "--reliability", "a=0.9,b=0.8", "--common-cause", "0.3")
    spared = 0.9**0.3  # the system's reliability is a + b - a b / spared
    slopes = [found["components"][name]["birnbaum"] for name in "ab"]
    assert slopes == pytest.approx([1 - 0.8 / spared, 1 - 0.9 / spared], rel=1e-12)


def test_private_open_psa_groups_of_one_name_share_no_event(tmp_path):
    def train(name, role, beta):
        events = f'<basic-event name="{name}1"/><basic-event name="{name}2"/>'
        return (
            f'<define-component name="{name}" role="{role}"><define-gate name="{name}s" role="public">'
            f'<and>{events}</and></define-gate><define-CCF-group name="g" model="beta-factor"><members>{events}'
            f'</members><distribution><float value="0.1"/></distribution><factor><float value="{beta}"/></factor>'
            "</define-CCF-group></define-component>"
        )

    def plant(role):
        top = '<define-gate name="top"><or><gate name="as"/><gate name="bs"/></or></define-gate>'
        return solved(
            tmp_path, f"<opsa-mef>{top}{train('a', role, 0.3)}{train('b', role, 0.1)}</opsa-mef>", name="t.xml"
        )

    up = [(1 - 0.1 * beta) * (1 - (0.1 * (1 - beta)) ** 2) for beta in (0.3, 0.1)]
    assert plant("private")["reliability"] == pytest.approx(np.prod(up), rel=1e-12)
    with pytest.raises(InputError, match="group 'g' has a name that is empty or used twice"):
        plant("public")


def test_a_chance_of_failure_on_demand_says_when_it_assumes_independence(tmp_path):
    model = 'system = "parallel(s*2)"\n[prior.s]\nknown = "exponential(rate=1e-6)"\n'
    plain, shared = (solved(tmp_path, model, "--proof-test", "1000", *flag) for flag in ([], ["--common-cause", "0.1"]))
    assert (plain["pfd"], shared["pfd"]) == pytest.approx((1e-6 / 3, 0.81e-6 / 3 + 1e-4 / 2), rel=1e-3)
    assert ["independent" in str(found["notes"]) for found in (plain, shared)] == [True, False]
