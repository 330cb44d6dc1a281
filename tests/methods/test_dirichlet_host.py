"""Small Dirichlet fits run in NumPy. They must equal the compiled ones, and trace nothing."""

import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.estimators.curve_lives import JUST_AFTER
from sysrel_jax.evidence.records import pad
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.nonparametric import padded
from sysrel_jax.methods.posterior import estimate_of, run_compiled
from sysrel_jax.methods.runtime import call
from sysrel_jax.numerics.arrays import on_device

GUESSES = ["weibull(shape=2, scale=9)", "lognormal(meanlog=2, sdlog=1)", "loglogistic(shape=3, scale=20)"]
STATED = {name: {"guess": guess} for name, guess in zip("abc", GUESSES, strict=True)}
WEIGHTED = {name: part | {"weight": weight} for (name, part), weight in zip(STATED.items(), (0, 2, 30), strict=True)}
#: The parts, the kind of block at the top, and the options.
CASES = [
    ("a", "series", {}),
    ("abcd", "series", {"prior_weight": 0}),
    ("abcde", "parallel", {"survived": 2.0, "prior": "exponential(mean=8)", "prior_weight": 5}),
    ("abc", "series", {"prior": WEIGHTED, "prior_as": "measure"}),
    ("abcdefghi", "parallel", {"prior": STATED}),
]


def random_tree(rng, names, kind):
    if len(names) == 1:
        return names
    cuts = [0, *sorted(set(rng.integers(1, len(names), 2))), len(names)]
    other = "series" if kind == "parallel" else "parallel"
    return f"{kind}({', '.join(random_tree(rng, names[a:b], other) for a, b in pairwise(cuts))})"


def random_table(rng, names, rows, failing=0.7, ties=False):
    times = rng.weibull(1.5, rows) * 10
    causes = [rng.choice(list(names)) if rng.random() < failing else None for _ in range(rows)]
    table = {"time": np.ceil(times) if ties else times, "status": ["F" if cause else "S" for cause in causes]}
    return table | {"cause": causes, "count": rng.integers(1, 50 if ties else 2, rows)}


def assert_equals_compiled(fit, size):
    posterior = fit._posterior
    method, records, at = posterior.method, posterior.job.table.records, posterior.profile
    # Just after the age survived, the chance of failure is 1e-13, and so known to three digits only.
    at = padded(at[at != (method.survived or 0) * JUST_AFTER])
    assert method.suits_host(len(records.time), 1)
    host = posterior.run(estimate_of, at)
    compiled = call(run_compiled, estimate_of, method, 0, pad(records, size), posterior.prior, at)
    assert not on_device(host)

    def results(found):
        names = "status reliability identified subdistribution cause_probability prior_decides horizon"
        lives = {"limits": found.limits(0.9), "life": found.life(0.1), "mean": found.mean_life()}
        return {name: getattr(found, name) for name in names.split()} | lives

    with np.errstate(all="ignore"):
        ours, theirs = results(host), results(compiled)
    for name in ours:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_numpy_and_the_compiled_program_agree(seed):
    rng, (names, kind, options) = np.random.default_rng(seed), CASES[seed]
    system = random_tree(rng, names, kind)
    for rows, failing, ties in [(40, 0.7, False), (60, 0.8, True), (30, 1, False), (9, 0, True), (1, 1, False)]:
        table = random_table(rng, names, rows, failing, ties)
        assert_equals_compiled(sr.fit(table, system, method="dirichlet", **options), 64)


def test_they_agree_where_steps_are_grouped_and_the_sort_is_long():
    table = random_table(np.random.default_rng(0), "abc", 5000)
    assert_equals_compiled(sr.fit(table, "series(a, parallel(b, c))", method="dirichlet"), 5000)


def test_what_stays_compiled():
    table = random_table(np.random.default_rng(0), "ab", 9)
    posterior = sr.fit(table, "series(a, b)")._posterior
    assert not posterior.method.suits_host(10**6, 1) and not posterior.method.suits_host(9, 1000)
    for change in ({"band": "quantile"}, {"without": ("a",)}, {"prior": "gamma(shape=2, scale=5)"}):
        job = replace(posterior.job, options=posterior.job.options.model_copy(update=change))
        assert not set_up("dirichlet", job, Effort.FULL).suits_host(9, 1)


@pytest.mark.parametrize("system", ["series(a, b)", "parallel(a, b)"])
def test_a_small_default_fit_and_its_report_trace_nothing(tmp_path, system):
    rows = "".join(f"{age},{'ab'[age % 2] if age % 5 else ''}\n" for age in range(1, 30))
    (tmp_path / "d.csv").write_text(f"time,cause\n{rows}")
    code = f"""
import jax, sysrel_jax as sr
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, seconds, **_: events.append(event))
fit = sr.fit("d.csv", {system!r}, require="0.5@5")
fit.report("report.html"), fit.save("fit.json"), sr.load("fit.json").ask(at=[3.3]).to_dict()
print(fit._posterior.method.name, events)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True, timeout=300) == "dirichlet []\n"
    )
