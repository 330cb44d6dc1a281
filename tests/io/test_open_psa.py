import pytest

from sysrel_jax import InputError
from sysrel_jax.io.models import read_model
from sysrel_jax.questions.structure import solve
from sysrel_jax.structure.diagram import diagram
from sysrel_jax.structure.graph import Structure
from tests.helpers import sysrel, sysrel_json

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")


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
    found = solve(model.structure, {name: (1 - p, p) for name, p in model.failed.items()})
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
    result = sysrel_json("structure", "series(x, k_of_n(2, pump*3))", "--reliability", "pump=0.9, 0.999999999999")
    assert result["reliability"] == pytest.approx(0.972) and result["components"]["x"]["unreliability"] == 1e-12
    assert "no reliability for b" in sysrel("structure", "series(a, b)", "--reliability", "a=0.9").stderr
