"""Seeded mutations of good input give a result or an InputError, never anything else."""

import random

import numpy as np
import pytest

from sysrel_jax import InputError
from sysrel_jax.estimators import Structure, distribution
from sysrel_jax.io.models import read_model
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.studies.spec import read_spec

PIECES = [
    *"(),=*\"'|;\t\n\r .-+e0179[]<>/\\\0é²٣\ufeff",
    *(
        "",
        "1e999",
        "1e-999",
        "nan",
        "inf",
        "-0",
        "9" * 30,
        "9" * 5000,
        "NA",
        "system",
        "series(",
        "k_of_n(2,",
        "true",
        '""',
        "\n\n",
    ),
    *(
        "time",
        "status",
        "cause",
        "count",
        "entry",
        "item",
        "time_end",
        "failed",
        "?",
        "2024-01-01",
        "[grid]",
        "[[test]]",
    ),
]


def mutants(text, count):
    rng = random.Random(text)
    for _ in range(count):
        changed = text
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(changed) + 1)
            changed = changed[:start] + rng.choice(PIECES) + changed[start + rng.choice([0, 0, 1, 1, 3, 9]) :]
        yield changed


def survivors(read, text, count):
    """The results for the mutants that are accepted. Some must be, and some must not."""
    found = []
    for changed in mutants(text, count):
        try:
            found.append(read(changed))
        except InputError as error:
            assert 15 < len(str(error)) < 12_000
        except Exception as error:
            pytest.fail(f"{error!r:.300} from {changed!r:.600}")
    assert 0 < len(found) < count
    return found


def test_structures():
    for structure in survivors(Structure.of, "series(pump, backup = parallel(a, 'b c'), k_of_n(2, x*3, a))", 5000):
        assert Structure.of(structure.text) == structure


@pytest.mark.parametrize(
    "text",
    [
        "weibull(mean=2, sd=4.0)",
        "lognormal(mean=2, sd=1)",
        "mixture(clipped(gamma(mean=4, sd=2), low=1, weight=0.5), atom(time=1, weight=0.5))",
    ],
)
def test_distributions(text):
    import jax

    for life in survivors(distribution, text, 3000):
        assert np.isfinite(jax.tree.leaves(life)).all()


@pytest.mark.parametrize(
    ("text", "system", "reading"),
    [
        ('Title\nHours;Mode;Qty\n1.210,5;"a";1\n18;b;2\n24,25;;3\n', None, {}),
        (
            "item,time,time_end,status,cause,entry\na,1,,F,a,0\nsystem,2,3,F,a|b,1\nsystem,4,Inf,S,,2\n",
            "series(a, b)",
            {},
        ),
        (
            "in,out,cause\n13/01/2023,14/02/2023,a\n20/01/2023,,\n",
            None,
            {"start": "in", "end": "out", "as_of": "2024-01-01"},
        ),
    ],
)
def test_tables(tmp_path, text, system, reading):
    check_tables(tmp_path, text, system, reading, 1200)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("layout", "text"),
    [
        ("units", "id,lower,upper,event\n(#),h,h,\nA,*,4,Left\nB,4,8,Interval\nA,8,*,Right\nTotal,12,12,\n\nPage 1\n"),
        ("counts", "Hours,Failed,Still running,,Mean,2\n100,1,0\n300,2,9\nTotal,3,9\n"),
        ("two-columns", "Failure time;Suspension time\n1:30;2:00\n3:20;\n"),
        ("pass-fail", "age,tested,failed,cause\n4,12,1,a\n9,14,3,b\n"),
        ("readout", "Hours\tAt risk\tFailed\n100\t90\t4\n200\t80\t9\n"),
        ("nevada", "Month,Shipped,2026-02,2026-03\n2026-01,400,2,5\n2026-02,500,,3\n"),
    ],
)
def test_layouts(tmp_path, layout, text, named):
    check_tables(tmp_path, text, None, {"layout": layout} if named else {}, 150)


def check_tables(tmp_path, text, system, reading, count):
    def read(changed):
        (tmp_path / "d.csv").write_bytes(changed.encode())
        return read_table(tmp_path / "d.csv", system and Structure.of(system), Reading(**reading))

    for table in survivors(read, text, count):
        records = table.records
        assert np.isfinite(records.last).all() and (records.last >= records.time).all() and (records.time >= 0).all()
        assert (records.cause[~records.failed] == -1).all() and (records.count % 1 == 0).all()


@pytest.mark.parametrize(
    ("name", "read", "text"),
    [
        ("m.toml", read_model, 'system = "series(a, b)"\n[prior.a]\npoints = [[1, 0.5]]\nweight = 5\nshape = [1, 3]\n'),
        (
            "s.toml",
            read_spec,
            'system = "a"\nat = [1]\n[truth]\na = "x"\n[[test]]\nunits = 5\n[grid]\n"test.0.stop" = [1, 2]\n',
        ),
        (
            "t.xml",
            lambda path: read_model(path).tree.tails(5.0),
            '<m><define-gate name="g"><atleast min="1"><event name="a"/><event name="h"/></atleast></define-gate>'
            '<define-house-event name="h"/><define-parameter name="r"><int value="2"/></define-parameter>'
            '<define-basic-event name="a"><exponential><parameter name="r"/><system-mission-time/></exponential>'
            "</define-basic-event></m>",
        ),
    ],
)
def test_model_study_and_tree_files(tmp_path, name, read, text):
    def attempt(changed):
        (tmp_path / name).write_bytes(changed.encode())
        return read(tmp_path / name)

    assert survivors(attempt, text, 2000)
