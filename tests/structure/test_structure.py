import jax.numpy as jnp
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.estimators import Structure
from sysrel_jax.structure.reliability import birnbaum, evaluate
from tests.helpers import brute_reliability


def test_text_and_python_agree():
    text = Structure.of("series(pump, backup = parallel(a, 'b 2'), k_of_n(2, 1, x*2))")
    built = Structure.of(sr.series("pump", sr.parallel("a", "b 2", name="backup"), sr.k_of_n(2, 1, "x*2")))
    assert text == built == Structure.of(built.text)
    assert text.nodes == ("pump", "a", "b 2", "1", "x", "backup", "system")


@pytest.mark.parametrize("name", ['a"b', "a'b", "x, y", "f(x)", "Lüfter", "a=b", "series"])
def test_any_name_survives_its_text(name):
    assert Structure.of(Structure.of(sr.parallel(name, "other")).text).components == (name, "other")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends too soon"),
        ("series(a, b", "ends too soon"),
        ("series(fan belt, b)", "character 12.*quotes"),
        ("seris(a, b)", "Did you mean 'series'"),
        ("series()", "empty"),
        ("k_of_n(4, a, b, c)", "k = 4 and n = 3"),
        ("k_of_n(0, a)", "k = 0"),
        ("k_of_n(a, b)", "whole number"),
        ("k_of_n(2, p, p, p)", r"p\*3"),
        ("series(system, b)", "name of the whole"),
        ("series(x = parallel(a, b), x)", "both a subsystem and a component"),
        ("series(x = parallel(a, b), x = parallel(c, d))", "Two different"),
        ("p*3", "how the units"),
        ("series(p*99999999)", "from 1 to"),
        ("series(" * 500 + "a" + ")" * 500, "nested"),
        ("__import__('os').system('true')", "expected the end"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(sr.InputError, match=message):
        Structure.of(text)


def random_block(rng, depth):
    names = list(rng.choice(list("abcdef"), rng.integers(1, 4), replace=False))
    children = [*names, *(random_block(rng, depth - 1) for _ in range(rng.integers(0, 3) if depth else 0))]
    return sr.k_of_n(int(rng.integers(1, len(children) + 1)), *children)


@pytest.mark.parametrize("seed", range(12))
def test_any_coherent_structure_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    structure = Structure.of(sr.series(random_block(rng, 2), sr.k_of_n(2, "like*3", name="bank")))
    up = rng.random(len(structure.components))
    found = evaluate(structure, jnp.array(up), jnp.array(1 - up))
    expected = [brute_reliability(structure, up, vertex) for vertex in structure.vertices]
    np.testing.assert_allclose(found.up, expected, rtol=1e-12)
    np.testing.assert_allclose(found.up + found.down, 1, rtol=1e-12)
    slopes = [brute_reliability(structure, up + 1e-20j * row).imag * 1e20 for row in np.eye(len(up))]
    np.testing.assert_allclose(birnbaum(structure, jnp.array(up), jnp.array(1 - up)), slopes, atol=1e-12)


def test_a_large_diagram_keeps_tiny_probabilities():
    from scipy.stats import binom

    structure = Structure.of("k_of_n(20, p*40)")
    up, down = jnp.array([1 - 1e-3]), jnp.array([1e-3])
    assert evaluate(structure, up, down).down[-1] == pytest.approx(binom.sf(20, 40, 1e-3), rel=1e-10, abs=0)
    assert birnbaum(structure, up, down)[0] == pytest.approx(40 * binom.pmf(20, 39, 1e-3), rel=1e-10, abs=0)


def test_a_wide_series_parallel_tree_against_enumeration():
    structure = Structure.of(
        "series(a, x = parallel(b*2, series(series(c)), y = series(d, e, parallel(f, g))), parallel(h, i, j))"
    )
    up = np.random.default_rng(0).random(len(structure.components))
    found = evaluate(structure, jnp.array(up), jnp.array(1 - up))
    expected = np.array([brute_reliability(structure, up, vertex) for vertex in structure.vertices])
    np.testing.assert_allclose([found.up, found.down], [expected, 1 - expected], rtol=1e-12)
    slopes = [brute_reliability(structure, up + 1e-20j * row).imag * 1e20 for row in np.eye(len(up))]
    np.testing.assert_allclose(birnbaum(structure, jnp.array(up), jnp.array(1 - up)), slopes, rtol=1e-12)
