"""How often the default verdict's bound is too high, whatever the shape of life, the rows and the structure.

A false "met" is a one-sided 95% bound above the truth, and a false "not met" an upper bound below it. The gap is the
median distance from the bound to the truth, as a share of the true chance of failure, for Weibull lives of shape 2
within the test. ``CELLS`` in the environment is a pattern that chooses some of the kinds of records.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad

import sysrel_jax as sr
from experiments.common import Experiment
from experiments.life_shapes import DESIGNS, SHAPES, Design, Life, Table, censored, joined

LEVEL = 0.95
#: Searches for slopes from different starts end with bounds this close.
SEARCH_ERROR = 0.01
SOME_DESIGNS = DESIGNS[1], DESIGNS[2], DESIGNS[3], DESIGNS[4], DESIGNS[6]
#: The ages that are scored where each bound takes draws: two within the test, and its end.
FEW_AGES = [1, 3, 5]
Simulate = Callable[[np.random.Generator, Life, Design], Table]


class Kind(NamedTuple):
    """A kind of records, the options that read it, and the system's reliability given one part's life."""

    simulate: Simulate
    options: Mapping[str, Any] = {}
    truth: Callable[[Life, np.ndarray], np.ndarray] = Life.reliability
    designs: tuple[Design, ...] = SOME_DESIGNS
    ages: Any = slice(None)
    #: Where each replicate takes a fit or many draws, the share of the replicates that is run.
    effort: float = 1.0


def plain(rng: np.random.Generator, life: Life, design: Design) -> Table:
    return censored(life.draw(rng, design.units), design.ends(rng))


def inspected(rng: np.random.Generator, life: Life, design: Design, staggered: bool = False) -> Table:
    """Units are looked at every tenth of the test: all together, or each from a first look of its own."""
    first = rng.uniform(0, 0.1, design.units) if staggered else np.full(design.units, 0.1)
    looks = first[:, None] + 0.1 * np.arange(10)
    looks = np.column_stack([0 * first, np.minimum(looks, 1.0)])
    last_look = np.maximum((looks <= design.ends(rng)[:, None] + 1e-9).sum(axis=1) - 1, 1)
    passed = np.minimum((looks < life.draw(rng, design.units)[:, None]).sum(axis=1) - 1, last_look)
    failed, rows = passed < last_look, np.arange(design.units)
    found_at = np.where(failed, looks[rows, np.minimum(passed + 1, 10)], np.nan)
    return {"time": looks[rows, passed], "time_end": found_at, "status": np.where(failed, "failed", "running")}


def examined_once(rng: np.random.Generator, life: Life, design: Design) -> Table:
    """Each unit is examined at one of eight ages, and has failed by then or not."""
    ages = rng.integers(1, 9, design.units) / 8
    failed = life.draw(rng, design.units) < ages
    columns = {"time": np.where(failed, 0.0, ages), "time_end": np.where(failed, ages, np.nan)}
    return columns | {"status": np.where(failed, "failed", "running")}


def entered_late(rng: np.random.Generator, life: Life, design: Design) -> Table:
    """Two units in three come under observation in the first half of the test, if they last so long."""
    table = plain(rng, life, design)
    entry = rng.uniform(0, 0.5, design.units) * (np.arange(design.units) % 3 > 0)
    return {name: column[table["time"] > entry] for name, column in (table | {"entry": entry}).items()}


def with_causes(rng: np.random.Generator, life: Life, design: Design, masking: float) -> Table:
    """Systems of two parts in series, each with the given life."""
    lives = life.draw(rng, (design.units, 2))
    table = censored(lives.min(axis=1), design.ends(rng))
    cause = np.where(rng.random(design.units) < masking, "a|b", np.array(["a", "b"])[lives.argmin(axis=1)])
    return table | {"cause": np.where(table["status"] == "failed", cause, "")}


def log(rng: np.random.Generator, life: Life, design: Design, repair: str) -> Table:
    """Machines that are repaired, and watched to the end of the test."""
    ends = design.ends(rng)
    if repair == "replace":
        ages = np.cumsum(life.draw(rng, (len(ends), 60)), axis=1)
    else:
        ages = life.age_at(np.cumsum(rng.exponential(size=(len(ends), 30)), axis=1))
    machine, _ = logged = np.nonzero(ages < ends[:, None])
    status = np.repeat(["failed", "running"], [len(machine), len(ends)])
    return {
        "machine": np.append(machine, np.arange(len(ends))),
        "time": np.append(ages[logged], ends),
        "status": status,
    }


def stressed(rng: np.random.Generator, life: Life, design: Design) -> Table:
    """A third of the units at each of three levels, which age them 2, 4 and 8 times as fast. All run to age 1/4."""
    volts = 2.0 ** (1 + np.arange(design.units) % 3)
    return censored(life.draw(rng, design.units) / volts, design.ends(rng) / 4) | {"volts": volts}


def part_tests(*names: str, thin: str = "", system: Callable[[np.ndarray], np.ndarray] | None = None) -> Simulate:
    """Tests of each part; a ``thin`` one has a fifth of the units. ``system`` takes the parts' lives to a system's."""

    def simulate(rng: np.random.Generator, life: Life, design: Design) -> Table:
        tables = {n: plain(rng, life, design._replace(units=design.units // (5 if n == thin else 1))) for n in names}
        if system is not None:
            tables["system"] = censored(system(life.draw(rng, (design.units, len(names)))), design.ends(rng))
        return joined(tables)

    return simulate


def of_parts(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[Life, np.ndarray], np.ndarray]:
    return lambda life, ages: function(life.reliability(ages))


def cold_pair(life: Life, ages: np.ndarray) -> np.ndarray:
    def both_failed(age: float) -> float:
        def spare_failed(share: float) -> float:
            return 1 - life.reliability(max(age - life.age_at(-np.log1p(-share)), 1e-12))

        return quad(spare_failed, 0, 1 - life.reliability(age))[0]

    return 1 - np.array([both_failed(age) for age in ages])


def block(simulate: Simulate, system: str, truth: Callable[..., np.ndarray], effort: float = 0.5, **more: Any) -> Kind:
    designs = DESIGNS[1], DESIGNS[2], DESIGNS[3], DESIGNS[6]
    return Kind(simulate, {"system": system, **more}, truth, designs, FEW_AGES, effort)


def both_levels(rng: np.random.Generator, life: Life, design: Design) -> Table:
    return joined({"a": plain(rng, life, design), "system": with_causes(rng, life, design, 0.0)})


BRIDGE = "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))"
KINDS = {
    "right censored": Kind(plain, designs=DESIGNS),
    "inspections": Kind(inspected),
    "staggered inspections": Kind(lambda *given: inspected(*given, staggered=True), ages=FEW_AGES, effort=0.2),
    "examined once": Kind(examined_once, ages=FEW_AGES, effort=0.2),
    "late entry": Kind(entered_late),
    "masked causes": Kind(lambda *given: with_causes(*given, 0.5), {"system": "series(a, b)"}, of_parts(np.square)),
    "a log, parts replaced": Kind(
        lambda *given: log(*given, "replace"), {"unit": "machine", "repair": "replace"}, effort=0.5
    ),
    "a log, parts mended": Kind(
        lambda *given: log(*given, "minimal"), {"unit": "machine", "repair": "minimal"}, effort=0.5
    ),
    "three levels of stress": Kind(
        stressed, {"stress": "volts=power", "use": "volts=1"}, designs=SOME_DESIGNS[1:4], ages=FEW_AGES, effort=0.2
    ),
    "like units in parallel": block(part_tests("p"), "parallel(p*3)", of_parts(lambda r: 1 - (1 - r) ** 3)),
    "like units in series": block(part_tests("p", "v", thin="v"), "series(v, p*5)", of_parts(lambda r: r**6)),
    "ten parts in series": block(part_tests(*"abcdefghij"), "series(a,b,c,d,e,f,g,h,i,j)", of_parts(lambda r: r**10)),
    "a pair": block(part_tests(*"ab", thin="b"), "parallel(a, b)", of_parts(lambda r: r * (2 - r))),
    "four in parallel": block(part_tests(*"abcd"), "parallel(a, b, c, d)", of_parts(lambda r: 1 - (1 - r) ** 4)),
    "two out of three": block(part_tests(*"abc"), "k_of_n(2, a, b, c)", of_parts(lambda r: r**2 * (3 - 2 * r))),
    "three pairs in series": block(
        part_tests(*"abcdef"),
        "series(parallel(a, b), parallel(c, d), parallel(e, f))",
        of_parts(lambda r: (r * (2 - r)) ** 3),
    ),
    "a bridge": block(part_tests(*"abcde"), BRIDGE, of_parts(lambda r: 2 * r**2 + 2 * r**3 - 5 * r**4 + 2 * r**5)),
    "a pair, and tests of it": block(
        part_tests(*"ab", system=lambda lives: lives.max(axis=1)), "parallel(a, b)", of_parts(lambda r: r * (2 - r))
    ),
    "a series with causes, and one part": block(both_levels, "series(a, b)", of_parts(np.square)),
    "a common cause": block(
        part_tests("p"), "parallel(p*2)", of_parts(lambda r: r**0.1 * (1 - (1 - r**0.9) ** 2)), common_cause=0.1
    ),
    "a cold spare": block(part_tests("p"), "standby(p*2)", cold_pair, effort=0.2),
}


def limits(table: Table, kind: Kind, ages: np.ndarray, printed: bool = False) -> np.ndarray:
    """The default's lower and upper limits (ages, 2). Unless they are to be those ``printed``, no curve is fitted.

    The limits need none, but for a start in the search for slopes.
    A block's are then taken at each age alone, which can only be more hopeful.
    """
    from sysrel_jax.api import read_job
    from sysrel_jax.counting.bound import Assumed, Counting
    from sysrel_jax.counting.pieces import pieces_of
    from sysrel_jax.methods.batches import fit_one
    from sysrel_jax.methods.choice import set_up
    from sysrel_jax.methods.method import Effort
    from sysrel_jax.questions.requirement import judge

    options = dict(kind.options)
    system = options.pop("system", None)
    if printed:
        fit = sr.fit(table, system, **options)
        return np.array([[answer["lower"], answer["upper"]] for answer in (fit.require(1e-9, age) for age in ages)])
    job = read_job(table, system, options | {"draws": 500})
    if job.options.stress:
        posterior = fit_one(set_up("weibull", job, Effort.FULL), job)
        return np.array([judge(posterior, age)[:2] for age in ages])
    structure, records = job.structure, job.merged_records
    assumed = Assumed(factors={group.name: group.typical for group in structure.groups})
    counting = Counting(structure, pieces_of(structure, records), records, LEVEL, assumed=assumed)
    with np.errstate(all="ignore"):
        return np.column_stack(counting.at_age_alone(ages))


def beta_product_limit(table: Table, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The lower limit of Fay, Brittain and Proschan (2013) for right-censored rows, by simulating its product."""
    times, failed = np.sort(table["time"]), table["status"][np.argsort(table["time"])] == "failed"
    at_risk, found = len(times) - np.arange(len(times)), []
    hazards = np.cumsum(rng.exponential(size=(2000, failed.sum())) / at_risk[failed], axis=1)
    for age in ages:
        seen, left = np.sum(times[failed] <= age), np.sum((times > age) | (~failed & (times >= age)))
        total = (hazards[:, seen - 1] if seen else 0) + rng.exponential(size=2000) / max(left, 1e-9)
        found.append(np.exp(-np.quantile(total, LEVEL)))
    return np.array(found)


def row_of(name: str, kind: Kind, replicates: int) -> list[str]:
    """The worst cell of one kind of records. A cell is a shape, a design and an age."""
    replicates, cells, gaps, plain_gaps = max(round(replicates * kind.effort), 1), [], [], []
    for place, (shape, design) in enumerate((shape, design) for shape in SHAPES for design in kind.designs):
        life, rng = Life(shape, design.share), np.random.default_rng([place, *name.encode()])
        ages = life.scored_ages[kind.ages]
        tables = [kind.simulate(rng, life, design) for _ in range(replicates)]
        found, truth = np.array([limits(table, kind, ages) for table in tables]), kind.truth(life, ages)
        too_high, too_low = (found[..., 0] > truth).mean(axis=0), (found[..., 1] < truth * (1 - 1e-9)).mean(axis=0)
        cells += [
            (high, low, f"{shape}, {design.units} units, age {age:.2g}")
            for high, low, age in zip(too_high, too_low, ages, strict=True)
        ]
        if shape != "Weibull 2":
            continue
        within = ages <= 1
        gaps.append(((truth - found[..., 0]) / (1 - truth))[:, within])
        if kind.simulate is plain:
            others = np.array([beta_product_limit(table, ages[within], rng) for table in tables])
            plain_gaps.append((truth[within] - others) / (1 - truth[within]))
        if design == kind.designs[0]:
            assert (limits(tables[0], kind, ages, printed=True)[:, 0] <= found[0, :, 0] + SEARCH_ERROR).all()
    worst, gap = max(cells), f"{np.median(gaps):.2f}" + (f" ({np.median(plain_gaps):.2f})" if plain_gaps else "")
    mean, error = np.mean([cell[0] for cell in cells]), np.sqrt(0.05 * 0.95 / replicates)
    figures = f"{mean:.3f}", f"{worst[0]:.3f} ({error:.3f})", worst[2], f"{max(cell[1] for cell in cells):.3f}"
    return [name, f"{len(cells)} x {replicates}", *figures, gap]


def rows(replicates: int, pattern: str = "") -> Iterator[list[str]]:
    return (row_of(name, kind, replicates) for name, kind in KINDS.items() if re.search(pattern, name))


if __name__ == "__main__":
    experiment = Experiment("calibration_default", __doc__, replicates=300)
    headers = ["Records", "Cells x replicates", 'Mean false "met"', "Most (se)", "Where", 'Most false "not met"']
    for row in rows(experiment.replicates, os.environ.get("CELLS", "")):
        experiment.table(row[0], [*headers, "Gap (beta product limit's)"], [row])
