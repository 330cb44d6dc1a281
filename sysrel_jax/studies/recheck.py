"""After an upgrade, a user's function may trace to another program. Running it again shows whether it is the same."""

from functools import reduce

import numpy as np

from sysrel_jax.io.files import PathLike
from sysrel_jax.studies.batches import run_chunks
from sysrel_jax.studies.moments import Moments, Totals, merge
from sysrel_jax.studies.replicate import Inputs, Simulation
from sysrel_jax.studies.scores import SCORE
from sysrel_jax.studies.store import load_chunk, stored_spans

#: At least this many stored replicates are run again, if there are as many.
RECHECKED = 64
#: The relative difference that is put down to rounding.
SAME_BUT_FOR_ROUNDING = 1e-6
#: Rounding sends a sampler's chain elsewhere, which moves a mean score by far less than this many Monte Carlo errors.
SAME_BUT_FOR_SAMPLING = 0.3


def gives_stored_results(
    folder: PathLike, key: str, simulation: Simulation, inputs: Inputs, same_source: bool, batch: int | None
) -> bool:
    """Whether a scenario's first stored chunks come out again. Unedited functions are allowed a sampler's noise."""
    stored: Totals = {}
    spans: list[range] = []
    for span in stored_spans(folder)[key]:
        if sum(map(len, spans)) < RECHECKED and (chunk := load_chunk(folder, key, span)):
            stored, spans = merge(stored, chunk.totals), [*spans, span]
    made = (chunk.totals for _, chunk in run_chunks(simulation, inputs, spans, batch=batch) if chunk)
    again = reduce(merge, made, Totals())
    names = [name for name in stored | again if name in ("fitted", "error", "width") or name.startswith(SCORE)]
    slack = SAME_BUT_FOR_SAMPLING if same_source else 0.0
    return bool(spans) and all(
        name in stored and name in again and _agree(stored[name], again[name], slack) for name in names
    )


def _agree(old: Moments, new: Moments, slack: float) -> bool:
    """Whether the counts are equal, and the means and their errors are near."""
    if not np.array_equal(old.n, new.n):
        return False
    old_error, new_error = np.nan_to_num(old.error), np.nan_to_num(new.error)
    allowed = SAME_BUT_FOR_ROUNDING * (np.abs(old.mean) + old_error) + slack * old_error + np.finfo(float).eps
    return bool(np.all(np.abs(new.mean - old.mean) <= allowed) and np.all(np.abs(new_error - old_error) <= allowed))
