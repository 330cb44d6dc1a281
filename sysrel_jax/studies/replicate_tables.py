"""Single replicates as tables: what was estimated in each, and the records of one."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.methods.stress import stress_levels
from sysrel_jax.structure.units import cause_of_column, is_by_unit
from sysrel_jax.studies.reasons import WORDS
from sysrel_jax.studies.results import Scored
from sysrel_jax.studies.scores import KEPT, SCORE
from sysrel_jax.studies.spec import Scenario
from sysrel_jax.studies.summary_types import BAND_SCORES

#: The kept values that belong to a component, and not to a time.
_PARAMETERS = ("shape", "shape_lower", "shape_upper", "scale", "mttf")
#: A user's score with more values than this gets no columns, unless it has one value for each node and time.
MOST_SCORE_COLUMNS = 64


def replicate_rows(scored: Scored, values: Mapping[str, np.ndarray]) -> pl.DataFrame:
    """One scenario's rows: one for each replicate, node and time, or for each replicate if it has no curves."""
    structure, has_curves = scored.scenario.structure, "error" in values
    shape = values["error"].shape if has_curves else (len(values["fitted"]), 1, 1)
    replicate, node, time = np.indices(shape).reshape(3, -1)
    columns = {"replicate": values[KEPT + "replicate"][replicate], "fitted": values["fitted"][replicate]}
    reasons = pl.Series(values.get(KEPT + "reason", np.zeros(shape[0], int)))  # earlier formats kept none
    frame = pl.DataFrame(columns).with_columns(
        reason=reasons.replace_strict({int(k): v for k, v in WORDS.items()}, default=None).gather(replicate)
    )
    numbers: dict[str, np.ndarray] = {}
    if has_curves:
        frame = frame.with_columns(node=pl.Series(structure.nodes).gather(node))
        truth = scored.truth["reliability"]
        numbers = {"time": np.array(scored.scenario.spec.at)[time], "truth": truth[node, time]}
        numbers["estimate"] = values.get(KEPT + "estimate", values["error"] + truth).ravel()
        numbers |= {key: values[KEPT + key].ravel() for key in ("lower", "upper") if KEPT + key in values}
        numbers |= {key: values[key].ravel() for key in ("error", *BAND_SCORES) if key in values}
        for key in (key for key in _PARAMETERS if KEPT + key in values):
            by_node = np.full(shape[:2], np.nan)
            by_node[:, : len(structure.components)] = values[KEPT + key]
            numbers[key] = by_node[:, list(structure.same_as)][replicate, node]
    numbers |= _own_scores(values, shape, replicate)
    return frame.with_columns(pl.Series(name, column, pl.Float64).fill_nan(None) for name, column in numbers.items())


def _own_scores(
    values: Mapping[str, np.ndarray], shape: tuple[int, ...], replicate: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    for key, score in values.items():
        name = "score." + key.removeprefix(SCORE)
        if key.startswith(SCORE) and score.shape == shape:
            yield name, score.ravel()
        elif key.startswith(SCORE) and score[0].size <= MOST_SCORE_COLUMNS:
            for index in np.ndindex(score.shape[1:]):
                yield name + "".join(f"[{i}]" for i in index), score[(replicate, *index)]


def records_table(scenario: Scenario, records: Records) -> pl.DataFrame:
    """Records with the columns that ``fit`` reads. A failure's suspects are joined by ``|``."""
    structure, failed = scenario.structure, np.asarray(records.failed, bool)
    causes = np.array([*structure.causes, "?"], object)[records.cause]
    if records.candidates is not None:
        names = np.array(structure.causes, object)[
            cause_of_column(structure, is_by_unit(structure, records.candidates))
        ]
        for row in np.flatnonzero(failed & (records.cause == NO_CAUSE)):
            causes[row] = "|".join(dict.fromkeys(names[np.asarray(records.candidates[row], bool)]))
    columns = {
        "item": pl.Series(structure.nodes).gather(records.item),
        "time": records.time,
        "time_end": records.time_end,
        "entry": records.entry,
        "status": np.where(failed, "failed", "running"),
        "cause": pl.Series(
            [cause if own else None for cause, own in zip(causes, failed, strict=True)], dtype=pl.String
        ),
        "count": records.count,
    }
    if records.steps is not None:  # a row's last stress alone would be read as constant
        units = [test.units for test in scenario.spec.test]
        columns["profile"] = np.repeat(np.arange(len(units)), units) if sum(units) == len(failed) else None
    elif records.stress is not None:
        columns |= {name: level.round(9) for name, level in stress_levels(scenario.spec, records.stress).items()}
    return pl.DataFrame({name: one for name, one in columns.items() if one is not None}).filter(pl.col("count") > 0)
