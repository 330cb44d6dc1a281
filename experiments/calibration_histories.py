"""How often the ranges of spares and the limits of the mean count hold, and how often a log is recognised.

Each fleet is simulated event by event past the end of its log, so that the demand is one that really followed.
"""

import numpy as np

from experiments.common import Experiment
from experiments.fleets import Weibull, failures, fleet_log, plain_table, snapshots
from sysrel_jax.errors import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table

#: Machines have run for 500 to 1,000 days. The forecast is for the next year, and the mean count is read at 700 days.
AGES, HORIZON, AT = (500.0, 1000.0), 365.0, 700.0
#: The failures that a log is expected to hold, with its machines.
SIZES, SHAPES = {5: 10, 25: 12, 200: 60}, (0.8, 2.5)
#: Words of the warnings that a log's checks give. Every fleet here follows its model, so each is a false alarm.
ALARMS = ("There is a trend", "clearly better than --repair", "differ by more than chance")
#: Tables that are read for each fleet that is fitted, since reading is far quicker.
TABLES_PER_FLEET = 10


def true_mean_count(life: Weibull, repair: str, ages: np.ndarray, machines: int) -> float:
    """The mean failures of a machine that runs to one of some ages, by simulation."""
    return len(failures(np.random.default_rng(0), life, repair, np.resize(ages, machines))[0]) / machines


def life_with(shape: float, repair: str, per_machine: float) -> Weibull:
    """The part of which a machine in the log has so many failures, on average."""
    low, high, ages = 10.0, 1e5, np.linspace(*AGES, 50)
    for _ in range(16):
        middle = np.sqrt(low * high)
        too_many = true_mean_count(Weibull(shape, middle), repair, ages, 5000) > per_machine
        low, high = (middle, high) if too_many else (low, middle)
    return Weibull(shape, middle)


def coverage(repair: str, shape: float, expected: int, replicates: int) -> list[object]:
    """One row of the table. A fleet whose fit is refused, as one without a failure is, is counted apart."""
    import sysrel_jax as sr

    rng, life = np.random.default_rng([expected, int(10 * shape)]), life_with(shape, repair, expected / SIZES[expected])
    truth, outcomes = true_mean_count(life, repair, np.array([AT]), 400_000), []
    for seed in range(replicates):
        log, coming = fleet_log(rng, {"part": life}, repair, rng.uniform(*AGES, SIZES[expected]), HORIZON)
        del log["cause"]
        try:
            fit = sr.fit(log, unit="machine", repair=repair, forecast=HORIZON, at=AT, seed=seed, draws=1000).to_dict()
        except InputError:
            continue
        demand, count = fit["nodes"]["system"]["forecast"], fit["nodes"]["system"]["mean_count"]
        outcomes.append(
            [
                demand["lower"] <= coming["part"] <= demand["upper"],
                coming["part"] <= demand["stock"],
                count["lower"][0] <= truth <= count["upper"][0],
                any(words in warning for warning in fit["warnings"] for words in ALARMS),
            ]
        )
    return [repair, shape, expected, len(outcomes), *(f"{share:.3f}" for share in np.mean(outcomes, axis=0))]


def verdict(table: dict[str, np.ndarray]) -> str:
    """Whether a table without flags is ``refused`` as a log, ``warned`` of as one, or ``read``."""
    try:
        warnings = read_table(table, None, Reading()).warnings
    except InputError as error:
        if "--unit" not in str(error):
            raise
        return "refused"
    return "warned" if any("--unit" in text for text in warnings) else "read"


def random_log(rng: np.random.Generator, kind: str) -> dict[str, np.ndarray]:
    """A log of 5 to 100 machines, of which at least one has several rows."""
    machines = int(np.exp(rng.uniform(np.log(5), np.log(101))))
    if kind == "snapshots":
        return snapshots(rng, machines)
    if kind == "failures":
        log = random_log(rng, "minimal")
        order = np.lexsort((log["days"], log["machine"]))
        listed = {name: log[name][order[log["status"][order] == "failed"]] for name in ("machine", "days")}
        return listed if len(set(listed["machine"])) < len(listed["days"]) else random_log(rng, kind)
    life = Weibull(rng.uniform(0.7, 3), np.exp(rng.uniform(np.log(200), np.log(2000))))
    ends = rng.uniform(*AGES, machines) if rng.random() < 0.7 else np.full(machines, AGES[1])
    log = fleet_log(rng, {"part": life}, kind, ends)[0]
    return log if len(log["days"]) > machines else random_log(rng, kind)


def random_plain(rng: np.random.Generator, complete: bool) -> dict[str, np.ndarray]:
    """A plain table with some units running, or a complete one, which may look just like a list of failures."""
    while True:
        table = plain_table(rng)
        if (table["status"] == "failed").all() == complete:
            return table


def recognition(kind: str, tables: int) -> list[object]:
    rng = np.random.default_rng(1)
    plain = kind in ("plain", "complete")
    found = [verdict(random_plain(rng, kind == "complete") if plain else random_log(rng, kind)) for _ in range(tables)]
    return [kind, tables, *(f"{found.count(word) / tables:.3f}" for word in ("refused", "warned", "read"))]


def main() -> None:
    experiment = Experiment("calibration_histories", __doc__, replicates=150)
    tables = TABLES_PER_FLEET * experiment.replicates
    kinds = "replace", "minimal", "snapshots", "failures", "plain", "complete"
    rows = [recognition(kind, tables) for kind in kinds]
    experiment.table("Tables read without a flag", ["Table", "Tables", "Refused as a log", "Warned", "Read"], rows)
    rows = [
        coverage(repair, shape, expected, experiment.replicates)
        for repair in ("replace", "minimal")
        for shape in SHAPES
        for expected in SIZES
    ]
    headers = ["Repair", "Shape", "Failures", "Fits", "Demand in range", "Stock sufficed", "Mean count", "False alarm"]
    experiment.table("Coverage at the level 0.95", headers, rows)


if __name__ == "__main__":
    main()
