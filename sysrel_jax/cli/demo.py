"""``sysrel demo``: one screen of answers from a bundled table, and the commands that give them."""

import shlex
from typing import Any

from sysrel_jax.cli.common import Json, configure_jax, show
from sysrel_jax.datasets import CHILLERS, CHILLERS_SYSTEM
from sysrel_jax.results.commands import shell_flags

QUESTIONS: dict[str, Any] = {"method": "weibull", "at": 2000, "require": "0.9@2000"}
TESTS_ON_OFFER = "--budget 400 --test system:cost=5 --test seal:cost=1"


def demo(json: Json = False) -> None:
    """Fit a bundled sample: the field records of 150 chillers, each with two redundant pumps."""
    configure_jax()
    from sysrel_jax import api

    show(api.fit(CHILLERS, CHILLERS_SYSTEM, **QUESTIONS).to_dict(), "demo_view", json)
    if not json:
        print("\nNext, see the whole fit, and then which tests to buy:")
        flags = shell_flags({"system": CHILLERS_SYSTEM, **QUESTIONS, "out": "fit.json"})
        print(f"  sysrel fit {shlex.quote(str(CHILLERS))} {flags}")
        print(f"  sysrel plan fit.json --require {QUESTIONS['require']} {TESTS_ON_OFFER}")
