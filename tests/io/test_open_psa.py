import json
import math
from itertools import combinations

import pytest

from sysrel_jax import InputError
from sysrel_jax.io.models import read_model, read_trees
from sysrel_jax.questions.structure import solve
from sysrel_jax.structure.cut_sets import minimal_cut_sets
from sysrel_jax.structure.diagram import diagram
from sysrel_jax.structure.graph import Structure
from tests.helpers import printed_by

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")


def solved(*arguments):
    return json.loads(printed_by("structure", *arguments, "--json"))


@pytest.fixture
def tree(tmp_path):
    def write(prologue="", **gates):
        body = "".join(f'<define-gate name="{name}">{formula}</define-gate>' for name, formula in gates.items())
        events = "".join(
            f'<define-basic-event name="{n}"><float value="{p}"/></define-basic-event>'
            for n, p in zip("abc", (1e-7, 2e-7, 0.5), strict=True)
        )
        path = tmp_path / "tree.xml"
        path.write_text(
            f"{prologue}<opsa-mef><define-fault-tree>{body}</define-fault-tree><model-data>{events}</model-data></opsa-mef>"
        )
        return path

    return write


def test_a_very_reliable_tree(tree):
    model = read_model(
        tree(top=f'<and><gate name="vote"/><or>{A}{B}</or>{A}</and>', vote=f'<atleast min="3">{A}{B}{C}</atleast>')
    )
    found = solve(model.structure, model.tree.tails(None)[0])
    assert found["unreliability"] == pytest.approx(1e-14, rel=1e-12, abs=0)
    assert found["components"]["c"]["birnbaum"] == pytest.approx(2e-14, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"top": f"<and>{A}<not>{B}</not></and>"}, "'top'.*non-coherent"),
        ({"top": '<or><gate name="g"/></or>', "g": f'<and>{A}<gate name="top"/></and>'}, "cycle"),
        ({"top": '<or><gate name="ghost"/></or>'}, "'ghost', which is undefined"),
        ({"top": f'<atleast min="3">{A}{B}</atleast>'}, "2 inputs and min = '3'"),
        ({"one": f"<or>{A}</or>", "two": f"<or>{B}</or>"}, "one top gate.*one, two"),
        ({"top": "<or>"}, "well-formed"),
        ({"prologue": '<!DOCTYPE x [<!ENTITY e "x">]>', "top": f"<or>{A}</or>"}, "plain"),
    ],
)
def test_refusals(tree, gates, message):
    with pytest.raises(InputError, match=message):
        read_model(tree(**gates))


def test_a_diagram_past_the_limit_is_refused():
    first, pairs = ", ".join(f"a{i}" for i in range(30)), ", ".join(f"series(a{i}, b{i})" for i in range(30))
    structure = Structure.of(f"parallel(series({first}, z), {pairs})")
    with pytest.raises(InputError, match="more than 1,000,000 nodes"):
        diagram(structure, (structure.root,))


def test_the_command():
    result = solved("series(x, k_of_n(2, pump*3))", "--reliability", "pump=0.9, 0.999999999999")
    assert result["reliability"] == pytest.approx(0.972) and result["components"]["x"]["unreliability"] == 1e-12
    with pytest.raises(InputError, match="no reliability for b"):
        solved("series(a, b)", "--reliability", "a=0.9")


def gate(name, formula, role="public"):
    return f'<define-gate name="{name}" role="{role}">{formula}</define-gate>'


def define(kind, name, body):
    return f'<define-{kind} name="{name}">{body}</define-{kind}>'


def number(value):
    return f'<float value="{value}"/>'


def model_file(path, *parts):
    path.write_text(f"<opsa-mef>{''.join(parts)}</opsa-mef>")
    return path


TIME, RATE = "<system-mission-time/>", '<parameter name="rate"/>'


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f"<exponential>{RATE}{TIME}</exponential>", -math.expm1(-2e-15 * 100)),
        (f"<Weibull>{number(50)}{number(2)}{number(25)}{TIME}</Weibull>", 1 - math.exp(-2.25)),
        (f"<Weibull>{number(50)}{number(2)}{number(125)}{TIME}</Weibull>", 0),
        (f'<div><int value="1"/><add>{number(3)}<neg>{number(-1)}</neg></add>{number(2)}</div>', 0.125),
        (f"<sub>{number(1)}<exp><mul>{number(-0.01)}{TIME}</mul></exp></sub>", 1 - math.exp(-1)),
    ],
)
def test_expressions(tmp_path, expression, expected):
    rates = (
        define("parameter", "rate", f'<mul><parameter name="base"/>{number(2)}</mul>'),
        define("parameter", "base", number(1e-15)),
    )
    path = model_file(tmp_path / "t.xml", gate("top", A), define("basic-event", "a", expression), *rates)
    assert read_model(path).tree.tails(100)[0]["a"][1] == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("expression", "rate", "message"),
    [
        (f"<exponential>{RATE}{TIME}</exponential>", number(1), "'a' depends on.*--mission-time"),
        (RATE, f"<mul>{RATE}{number(2)}</mul>", "parameters rate, rate form a cycle"),
        (RATE, f"<lognormal-deviate>{number(1)}</lognormal-deviate>", "'rate' uses <lognormal-deviate>"),
        (RATE, number(2), "'a' has the probability '2.0'"),
        ('<parameter name="ghost"/>', number(1), "'ghost', which is undefined"),
        (f"<div>{RATE}{number(0)}</div>", number(1), "<div> of .1, 0."),
        (f"<exponential>{RATE}{number(5)}</exponential>", number(-1), "<exponential> of .-1, 5."),
    ],
)
def test_probabilities_that_cannot_be_had(tmp_path, expression, rate, message):
    parts = gate("top", A), define("basic-event", "a", expression), define("parameter", "rate", rate)
    with pytest.raises(InputError, match=message):
        read_model(model_file(tmp_path / "t.xml", *parts)).tree.tails(None)


@pytest.mark.parametrize(
    ("body", "components"), [('<constant value="true"/>', "ab"), ('<constant value="false"/>', "ac"), ("", "ac")]
)
def test_house_events_and_undeclared_events(tmp_path, body, components):
    house = '<house-event name="h"/>'
    top = gate("top", f"<or>{A}<and>{house}{B}</and><and><not>{house}</not>{C}</and></or>")
    model = read_model(model_file(tmp_path / "t.xml", top, define("house-event", "h", body)))
    assert sorted(model.structure.components) == list(components) and not model.warnings
    with pytest.raises(InputError, match=r"'top' (always|never) occurs"):
        read_model(model_file(tmp_path / "t.xml", gate("top", house), define("house-event", "h", body)))


def test_private_scopes_in_several_files(tmp_path):
    def train(name, chance):
        inside = gate("lost", f"<or>{A}{B}</or>", "private") + define("basic-event", "a", number(chance))
        return f'<define-component name="{name}" role="private">{inside}</define-component>'

    top = gate("top", '<and><gate name="x.lost"/><gate name="plant.y.lost"/></and>')
    tree = define("fault-tree", "plant", top + gate("other", B) + train("x", 0.1) + '<include file="y.xml"/>')
    paths = [
        model_file(tmp_path / "t.xml", tree),
        model_file(tmp_path / "data.xml", define("basic-event", "b", number(0.5))),
    ]
    included = model_file(tmp_path / "y.xml", train("y", 0.2))
    model = read_trees(paths, top="top")
    assert set(model.files) == {*paths, included} and "plant.x.a" in model.warnings[0]
    result = solved(*map(str, paths), "--top", "top")
    assert result["unreliability"] == pytest.approx(0.5 + 0.5 * 0.02)
    assert [found["components"] for found in result["cut_sets"]] == [["b"], ["plant.x.a", "plant.y.a"]]
    with pytest.raises(InputError, match="Did you mean 'other'"):
        read_trees(paths, top="othr")


def test_stated_probabilities_outrank_a_bare_number(tmp_path):
    event = define("basic-event", "a", f"<exponential>{number(0.001)}{TIME}</exponential>")
    path = model_file(tmp_path / "t.xml", gate("top", f"<or>{A}{B}</or>"), event)
    result = solved(str(path), "--mission-time", "100", "--reliability", "0.9")
    assert result["reliability"] == pytest.approx(0.9 * math.exp(-0.1))
    assert "replaced the stated values of a" in printed_by("structure", str(path), "--reliability", "a=0.5,b=0.5")


def test_a_model_file_of_known_parts(tmp_path):
    (path := tmp_path / "m.toml").write_text(
        'system = "series(s, parallel(p*2))"\n[prior.s]\nreliability = 0.98\n'
        '[prior.p]\nknown = "weibull(shape=2, scale=1000)"\n'
    )
    result = solved(str(path), "--mission-time", "500")
    assert result["reliability"] == pytest.approx(0.98 * (1 - (1 - math.exp(-0.25)) ** 2), rel=1e-12)
    assert [found["components"] for found in result["cut_sets"]] == [["p[1]", "p[2]"], ["s"]]
    with pytest.raises(InputError, match="--mission-time"):
        solved(str(path))


@pytest.mark.parametrize(
    "text",
    [
        "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))",
        "series(a, k_of_n(2, b, c, parallel(a, d)), parallel(e*2))",
        "parallel(series(a, b), series(c, parallel(d, e)))",
    ],
)
def test_cut_sets_against_enumeration(text):
    structure = Structure.of(text)
    units = range(len(structure.units))
    chances = [0.3, 1.0, 0.05, 0.0, 0.2, 0.6][: len(units)]

    def fails(cut):
        works = [unit not in cut for unit in units]
        for k, inputs, _ in structure.gates:
            works.append(sum(works[i] for i in inputs) >= k)
        return not works[-1]

    subsets = (frozenset(cut) for size in range(len(units) + 1) for cut in combinations(units, size))
    minimal = {cut for cut in subsets if fails(cut) and not any(fails(cut - {unit}) for unit in cut)}
    found = minimal_cut_sets(structure, chances, most=100)
    products = [math.prod(chances[unit] for unit in cut) for cut in found.likeliest]
    assert set(map(frozenset, found.likeliest)) == minimal and found.total == len(minimal)
    assert products == pytest.approx(sorted(products, reverse=True))


def one_gate(tmp_path, formula, definitions):
    (path := tmp_path / "t.xml").write_text(f'<m><define-gate name="top">{formula}</define-gate>{definitions}</m>')
    return path


def rated(unit):
    law = '<exponential><parameter name="r"/><system-mission-time/></exponential>'
    parameter = f'<define-parameter name="r" unit="{unit}"><float value="2"/></define-parameter>'
    return f'{parameter}<define-basic-event name="a">{law}</define-basic-event>'


HIDDEN = (
    '<define-basic-event name="a"><float value="0.3"/></define-basic-event><define-component name="c" role="private">'
    f'<define-gate name="g"><or>{A}</or></define-gate><define-gate name="a"><or>{B}</or></define-gate>'
    "</define-component>"
)


@pytest.mark.parametrize(
    ("formula", "definitions", "message"),
    [
        (f"<or>{A}</or>", rated("fit"), "'r' is a rate in fit"),
        ('<or><basic-event name="a"><float value="0.3"/></basic-event></or>', "", "formula inside its reference"),
        (f"<or>{A}</or>", '<define-house-event name="h" value="true"/>', "'h' has a value attribute"),
        ('<or><gate name="c.g"/></or>', HIDDEN, "the gate 'c.a' hides"),
    ],
)
def test_values_that_would_be_misread_are_refused(tmp_path, formula, definitions, message):
    with pytest.raises(InputError, match=message):
        read_model(one_gate(tmp_path, formula, definitions)).tree.tails(10.0)


@pytest.mark.parametrize(
    ("formula", "unit", "note"),
    [(A, "hours-1", None), (A, "years-1", "in years. No unit"), (B, "hours-1", "for a, which this tree does not use")],
)
def test_notes_on_units_and_on_unused_probabilities(tmp_path, formula, unit, note):
    notes = read_model(one_gate(tmp_path, f"<or>{formula}</or>", rated(unit))).tree.tails(10.0)[1]
    assert note in notes[0] if note else not notes
