import itertools
import json
import os
import subprocess
import sys
from unittest import mock

import numpy as np
from typer.testing import CliRunner

from sysrel_jax.cli import app
from sysrel_jax.evidence.records import Records


def records_of(structure, time, cause, count=None, item=None):
    """Records from lists. A cause is a name, None for a running unit, or '?' for a failure with no cause."""
    return Records(
        np.asarray(time, float),
        np.array([name is not None for name in cause]),
        np.array([-1 if name in (None, "?") else structure.components.index(name) for name in cause], np.int32),
        np.array([structure.nodes.index(name) for name in item or ["system"] * len(time)], np.int32),
        np.ones(len(time)) if count is None else np.asarray(count, float),
    )


def works(structure, state, vertex=None):
    vertex = structure.root if vertex is None else vertex
    gate = structure.gate(vertex)
    return state[vertex] if gate is None else sum(works(structure, state, v) for v in gate.inputs) >= gate.k


def brute_reliability(structure, up, vertex=None):
    """Sum over every state of the units. ``up`` holds each component's reliability."""
    total = 0.0
    for state in itertools.product((0, 1), repeat=len(structure.units)):
        if works(structure, state, vertex):
            chances = [up[j] if on else 1 - up[j] for j, on in zip(structure.units, state, strict=True)]
            total = total + np.prod(np.broadcast_arrays(*chances), axis=0)
    return total


def command(*arguments):
    return [sys.executable, "-c", "from sysrel_jax.cli import main; main()", *map(str, arguments)]


def sysrel(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=600, **options)


def sysrel_json(*arguments, **options):
    done = sysrel(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def printed_by(*arguments):
    """A command's output, without the cost of a new process. Bad input raises."""
    with mock.patch.dict(os.environ):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout
