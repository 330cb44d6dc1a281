"""The end of the records is warned of only when an answer lies past it."""

import pytest

import sysrel_jax as sr

DATA = {"hours": [90, 300, 450, 700, 1000, 200], "status": [*"FFFFF", "S"]}


@pytest.mark.parametrize(
    ("asked", "past"),
    [
        ({}, False),
        ({"at": [1000]}, False),
        ({"at": [1001]}, True),
        ({"require": "0.5@1200"}, True),
        ({"forecast": 800}, False),
        ({"forecast": 900}, True),
        ({"forecast": 900, "warranty": 600}, False),
    ],
)
def test_the_end_of_the_records_is_told_only_of_ages_past_it(asked, past):
    warnings = sr.fit(DATA, method="weibull", **asked).warnings
    assert any(text.startswith("The records end at") for text in warnings) == past
