"""The text of ``--replace``."""

import pytest

from sysrel_jax import InputError
from sysrel_jax.io.settings import validated
from sysrel_jax.questions.replacement import Replacement


@pytest.mark.parametrize("name", ["=P1", "V=12", "a:b", "=A1+B2, left"])
def test_a_part_may_have_any_name(name):
    texts = [f"{name}:planned=1,failure=9", "seal:failure=5,planned=2"]
    costs = validated(Replacement, {"replace": texts}, "Options").replace
    assert {node: (own.planned, own.failure) for node, own in costs.items()} == {name: (1, 9), "seal": (2, 5)}


@pytest.mark.parametrize("text", ["seal:planned=1", "seal:planned=1,x=2,failure=3", "seal:planned=1,000,failure=2"])
def test_faulty_costs_are_quoted_as_typed(text):
    with pytest.raises(InputError, match=f"replace is '{text}': .*NODE:planned"):
        validated(Replacement, {"replace": [text]}, "Options")
